import { relative, resolve, sep } from 'node:path';
import { tidy } from '../../model/paths.js';
import { Problem, UsageError } from '../../model/problem.js';
import { withAuthor } from '../author.js';
import { nothingToDo, release, type ReleaseOptions } from '../release.js';
import { byPrefix } from '../select.js';
import { speaker } from '../terminal.js';
import { Unfinished } from '../unfinished.js';

export function rollback(
  path: string,
  prefix: string | undefined,
  options: ReleaseOptions,
): Promise<number> {
  return withAuthor(options, async (author) => {
    await author.fetch({ change: true });
    const history = await author.history();
    const { trees, retracted } = history.plan;
    // From the current directory, or else from the top, as peg's own messages give it.
    const fromHere = tidy(relative(author.repo.top, resolve(path)).replaceAll(sep, '/'));
    const plan = trees.get(fromHere) ?? trees.get(tidy(path));
    if (!plan) throw new UsageError(`${path} is not a deployed tree`, 'peg status lists the trees');

    const { tree, kept } = plan;
    const known = history.deploys.flatMap(({ targets }) =>
      targets.filter((target) => target.tree === tree),
    );
    const unfinished = await Unfinished.read(author);
    const previous = kept.slice(1).find(({ deploy }) => !unfinished.has(deploy.tag));
    const revision = prefix === undefined ? previous?.revision : byPrefix(known, prefix).revision;
    const target = kept.find((candidate) => candidate.revision === revision);
    if (!target) {
      throw new Problem(
        retracted.has(revision ?? '')
          ? `${revision ?? ''} is retracted`
          : `${tree} has no earlier revision`,
        'deploy other content: peg deploy --rev <commit>',
      );
    }
    const change =
      target === kept[0]
        ? unfinished.changeFor(target)
        : { ...target, commit: target.deploy.commit };
    if (!change) return nothingToDo(options, `${target.revision} is already live in ${tree}.`);
    speaker(options)(`${tree}: back to ${target.revision}`);
    return release(author, history, [change], options, { question: 'Roll back?' });
  });
}
