/** What became of the tags of one push. */
import type { Failure } from '../../model/failure.js';
import { newestFirst } from '../../model/order.js';
import { revisionPrefix, type HashName, type Target } from '../../model/revision.js';
import type { Deploy } from '../../model/tags.js';
import { liveIn, stateOf, type TreeStates } from '../../model/tree-state.js';
import type { Line, Outcome } from './provide.js';
import type { Wish } from './wishes.js';

/** A pushed tag that has no fault, but is not live in one of its trees. */
export interface NotLive {
  deploy: Deploy;
  target: Target;
  /** The newer tag that is live. Without one, the revision is retracted. */
  newer?: Deploy;
}

export interface Verdict {
  /** The failures that keep a pushed tag from taking effect. */
  own: Failure[];
  others: Failure[];
  notLive: NotLive[];
}

export interface RunSummary {
  hash: HashName;
  deploys: Deploy[];
  wishes: Wish[];
  /** As the run found them. */
  states: TreeStates;
  /** The outcomes that the run brought about in full. */
  applied: Outcome[];
  failures: Failure[];
}

/** By tree, for the trees whose outcome was applied. */
type LiveLines = Map<string, Line | undefined>;

/** The revisions that should have gone live in place of those that the push retracted. */
function successors({ wishes, states }: RunSummary, retracts: Set<string>, live: LiveLines) {
  return wishes.flatMap(({ tree, candidates }) => {
    if (!retracts.has(liveIn(stateOf(states, tree)) ?? '')) return [];
    const end = candidates.findIndex(({ revision }) => revision === live.get(tree)?.revision);
    return (end < 0 ? candidates : candidates.slice(0, end)).map(({ revision }) => revision);
  });
}

export function verdictOn(tags: ReadonlySet<string>, run: RunSummary): Verdict {
  const pushed = run.deploys.filter(({ tag }) => tags.has(tag)).sort(newestFirst);
  const live: LiveLines = new Map(run.applied.map(({ tree, listed }) => [tree, listed[0]]));
  const retracts = new Set(pushed.flatMap((deploy) => deploy.retracts ?? []));
  const targets = pushed.flatMap((deploy) => deploy.targets.map((target) => ({ deploy, target })));
  const revisions = new Set([
    ...targets.map(({ target }) => target.revision),
    ...successors(run, retracts, live),
  ]);
  // Only the push's newest tag for a tree is meant to be live.
  const meant = new Map(targets.toReversed().map((item) => [item.target.tree, item]));

  const isLive = ({ tree, revision, entry }: Target) =>
    live.get(tree)?.revision === revision && live.get(tree)?.entry === entry;
  const isOwn = ({ what, tag = '', tree = '', revision = '' }: Failure) => {
    if (what === 'tag') return tags.has(tag);
    if (what === 'revision') return revisions.has(revision);
    if (what !== 'tree') return false;
    const unfinished = !live.has(tree) || stateOf(run.states, tree).unreadable === true;
    const stillThere = (name: string) =>
      unfinished && name.startsWith(revisionPrefix(tree, run.hash));
    const target = meant.get(tree)?.target;
    return (target !== undefined && !isLive(target)) || [...retracts].some(stillThere);
  };
  const own = run.failures.filter(isOwn);
  const failed = new Set(
    own.map(({ what, tag, tree, revision }) => `${what} ${revision ?? tree ?? tag ?? ''}`),
  );

  const notLive = [...meant.values()].flatMap(({ deploy, target }): NotLive | [] => {
    const { tree, revision } = target;
    const subjects = [`tag ${deploy.tag}`, `tree ${tree}`, `revision ${revision}`];
    if (isLive(target) || subjects.some((subject) => failed.has(subject))) return [];
    const retracted = run.wishes[0]?.retracted.has(revision);
    const newer = retracted ? undefined : live.get(tree)?.tags?.[0];
    return retracted || newer ? { deploy, target, newer } : [];
  });
  return { own, others: run.failures.filter((failure) => !isOwn(failure)), notLive };
}
