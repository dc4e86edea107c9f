/** The last step of a run: what the next one needs to know. */
import { distinct, type Failure } from '../model/failure.js';
import { newestDate } from '../model/order.js';
import { prefixOf, revisionPrefix } from '../model/revision.js';
import type { DeployTag } from '../model/tags.js';
import type { TreesOnDisk } from '../model/tree-on-disk.js';
import { withoutStaleRequests, type Goal } from './goal.js';
import { waitingRequests } from './holds.js';
import type { RefCensus } from './inherited.js';
import { nextHistory } from './last-live.js';
import type { LastRun } from './last-run.js';
import type { TreeOutcome } from './place.js';

export interface FinishedRun {
  goal: Goal;
  /** The root, as the run found it. */
  disk: TreesOnDisk;
  deployTags: DeployTag[];
  refs: RefCensus;
  /** The value of `peghook.tag`. */
  globs: string[];
  /** The outcomes that the root's indices show now. */
  applied: TreeOutcome[];
  failures: Failure[];
  /** The revisions that were inherited from mirrors in this run. */
  fromMirrors: string[];
}

/** A mirror that cannot be reached has one failure, for all trees. */
const concerns = (tree: string) => (failure: Failure) =>
  failure.tree === tree || (failure.what === 'mirror' && failure.tree === undefined);

/** The trees whose index, in the root and on every mirror, was written from the tags alone. */
function settledTrees({ applied, failures }: FinishedRun): string[] {
  const stuck = failures.filter(({ what }) => what === 'tree' || what === 'mirror');
  return applied.map(({ tree }) => tree).filter((tree) => !stuck.some(concerns(tree)));
}

export function remember(before: LastRun, run: FinishedRun): LastRun {
  const { disk, refs, globs, applied, failures, fromMirrors } = run;
  const goal = withoutStaleRequests(run.goal, fromMirrors);
  const settled = settledTrees(run);
  const settledPrefixes = new Set(settled.map((tree) => revisionPrefix(tree, goal.hash)));
  const stillNeeded = (revisions: string[]) =>
    [...new Set([...revisions, ...fromMirrors])].filter(
      (revision) => !settledPrefixes.has(prefixOf(revision)),
    );
  const inherited = stillNeeded(before.inherited);

  // A run for some trees leaves what is noted of the others.
  const inScope = new Set(goal.desiredTrees.map(({ tree }) => tree));
  const elsewhere = before.failures.filter(({ tree }) => tree !== undefined && !inScope.has(tree));
  const mayBeHeld = goal.unusableTags.length > 0 || inherited.length > 0;
  const faults = failures.filter(({ held }) => !held);
  const waiting = [
    ...waitingRequests(goal, (tree) => mayBeHeld && faults.some(concerns(tree))),
    ...(inScope.size < disk.size ? before.waiting : []),
  ];

  // Until every index is settled, the former globs count too. One that starts with ! would exclude
  // the very tags that are to be found.
  const wider = [...(before.globs ?? []), ...globs.filter((glob) => !glob.startsWith('!'))];
  return {
    ...nextHistory(applied, disk, goal.rules),
    time: goal.rules.now,
    trees: [...disk.keys()],
    newestCounted: newestDate(run.deployTags),
    tagCount: refs.tags,
    packed: refs.hasPackedRefs,
    globs: settled.length === disk.size ? globs : before.globs && [...new Set(wider)],
    inherited,
    seenOnMirrors: stillNeeded(before.seenOnMirrors),
    waiting: [...new Set(waiting)],
    failures: distinct([...elsewhere, ...failures]),
  };
}
