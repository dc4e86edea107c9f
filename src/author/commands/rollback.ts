import { relative, resolve, sep } from 'node:path';
import { printJson } from '../../cli/output.js';
import { tidy } from '../../model/paths.js';
import { Problem, UsageError } from '../../model/problem.js';
import { withAuthor } from '../author.js';
import { release, type ReleaseOptions } from '../release.js';
import { byPrefix } from '../select.js';
import { speaker } from '../terminal.js';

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
    const revision = prefix === undefined ? kept[1]?.revision : byPrefix(known, prefix).revision;
    const target = kept.find((candidate) => candidate.revision === revision);
    if (!target) {
      throw new Problem(
        retracted.has(revision ?? '')
          ? `${revision ?? ''} is retracted`
          : `${tree} has no earlier revision`,
        'deploy other content: peg deploy --rev <commit>',
      );
    }
    const say = speaker(options);
    if (target === kept[0]) {
      say(`${target.revision} is already live in ${tree}.`);
      if (options.json) printJson({ ok: true, pushed: false, published: false, tags: [] });
      return 0;
    }
    say(`${tree}: from ${kept[0]?.revision ?? ''} to ${target.revision}`);
    const change = { ...target, commit: target.deploy.commit };
    return release(author, history, [change], options, { question: 'Roll back?' });
  });
}
