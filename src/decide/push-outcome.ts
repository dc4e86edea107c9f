/** What became of the tags of one push. */
import { retractedIn } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';
import { likelyNewestFirst } from '../model/order.js';
import { revisionPrefix, type Target } from '../model/revision.js';
import type { DeployTag } from '../model/tags.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { Goal } from './goal.js';
import type { IndexLine, TreeOutcome } from './place.js';

/** A pushed tag that has no fault, but is not live in one of its trees. */
export interface NotLive {
  deployTag: DeployTag;
  target: Target;
  /** The newer tag that is live. Without one, the revision is retracted. */
  newer?: DeployTag;
}

export interface PushOutcome {
  /** The failures that keep a pushed tag from taking effect. */
  own: Failure[];
  others: Failure[];
  notLive: NotLive[];
}

/** What is needed of a run's result. */
interface Run {
  goal: Goal;
  deployTags: DeployTag[];
  previews: DeployTag[];
  /** The root, as the run found it. */
  disk: TreesOnDisk;
  applied: TreeOutcome[];
  failures: Failure[];
}

/** By tree, for the trees whose outcome was applied. */
type LiveLines = Map<string, IndexLine | undefined>;

/** Retracting the live revision should make the one before it live. These are the ones that failed to. */
function successors({ goal, deployTags }: Run, retracts: Set<string>, live: LiveLines) {
  const dateOfRetracted = new Map<string, number>();
  for (const { date, targets } of retracts.size > 0 ? deployTags : []) {
    for (const { tree } of targets.filter(({ revision }) => retracts.has(revision))) {
      dateOfRetracted.set(tree, Math.max(date, dateOfRetracted.get(tree) ?? 0));
    }
  }
  return goal.desiredTrees.flatMap(({ tree, candidates }) => {
    const date = dateOfRetracted.get(tree);
    if (date === undefined) return [];
    const end = candidates.findIndex(({ revision }) => revision === live.get(tree)?.revision);
    const passedOver = end < 0 ? candidates : candidates.slice(0, end);
    return passedOver.filter(({ tags }) => tags[0].date <= date).map(({ revision }) => revision);
  });
}

export function pushOutcome(tags: ReadonlySet<string>, run: Run): PushOutcome {
  const pushed = run.deployTags.filter(({ tag }) => tags.has(tag)).sort(likelyNewestFirst);
  const live: LiveLines = new Map(run.applied.map(({ tree, listed }) => [tree, listed[0]]));
  const retracts = retractedIn(pushed);
  const targets = pushed.flatMap((deployTag) =>
    deployTag.targets.map((target) => ({ deployTag, target })),
  );
  const revisions = new Set([
    ...targets.map(({ target }) => target.revision),
    ...run.previews.flatMap(({ tag, targets: own }) =>
      tags.has(tag) ? own.map(({ revision }) => revision) : [],
    ),
    ...successors(run, retracts, live),
  ]);
  // Only the push's newest tag for a tree is meant to be live.
  const meant = new Map([...targets].reverse().map((item) => [item.target.tree, item]));

  const isLive = ({ tree, revision, entry }: Target) =>
    live.get(tree)?.revision === revision && live.get(tree)?.entry === entry;
  const isIn = (tree: string) => (revision: string) =>
    revision.startsWith(revisionPrefix(tree, run.goal.hash));
  /** Whether a tree that could not be updated keeps a pushed tag from going live, or a retracted revision from going. */
  const blocksPush = (tree: string) => {
    const target = meant.get(tree)?.target;
    const mayStillServe = !live.has(tree) || treeOn(run.disk, tree).mayHideRevisions === true;
    return (
      (target !== undefined && !isLive(target)) || (mayStillServe && [...retracts].some(isIn(tree)))
    );
  };
  const isOwn = ({ what, tag = '', tree = '', revision = '' }: Failure) => {
    if (what === 'tag') return tags.has(tag);
    if (what === 'revision') return revisions.has(revision);
    // A site that was not switched still serves what the push was meant to replace.
    if (what === 'site') return [...revisions, ...retracts].some(isIn(tree));
    return what === 'tree' && (revision ? retracts.has(revision) : blocksPush(tree));
  };
  const own = run.failures.filter(isOwn);
  const failed = new Set(
    own.map(({ what, tag, tree, revision }) => `${what} ${revision ?? tree ?? tag ?? ''}`),
  );

  const notLive = [...meant.values()].flatMap(({ deployTag, target }): NotLive | [] => {
    const { tree, revision } = target;
    const subjects = [`tag ${deployTag.tag}`, `tree ${tree}`, `revision ${revision}`];
    if (isLive(target) || subjects.some((subject) => failed.has(subject))) return [];
    const retracted = run.goal.retracted.has(revision);
    const newer = retracted ? undefined : live.get(tree)?.tags?.[0];
    return retracted || newer ? { deployTag, target, newer } : [];
  });
  return { own, others: run.failures.filter((failure) => !isOwn(failure)), notLive };
}
