import { RETRACTION } from '../../model/tags.js';
import { withAuthor } from '../author.js';
import { nothingToDo, release, type ReleaseOptions } from '../release.js';
import { byPrefix } from '../select.js';
import { speaker } from '../terminal.js';
import { Unfinished } from '../unfinished.js';

export function retract(prefix: string, options: ReleaseOptions): Promise<number> {
  return withAuthor(options, async (author) => {
    await author.fetch({ change: true });
    const history = await author.history();
    const { plan, deploys } = history;
    const known = deploys.flatMap(({ targets, commit }) =>
      targets.map((target) => ({ ...target, commit })),
    );
    const target = byPrefix(known, prefix);
    const { tree, revision } = target;
    const say = speaker(options);

    const waiting = plan.retracted.has(revision) ? RETRACTION + revision : undefined;
    if (waiting && !(await Unfinished.read(author)).has(waiting)) {
      return nothingToDo(options, `${revision} is already retracted.`);
    }
    const live = plan.trees.get(tree)?.kept.find((other) => other.revision !== revision);
    say(`${tree}: ${revision} will be deleted for good, and sessions that use it will break.`);
    say(live ? `${live.revision} will be live.` : 'The tree will have no revision left.');
    return release(author, history, [{ ...target, retract: true, waiting }], options, {
      question: 'Retract it?',
    });
  });
}
