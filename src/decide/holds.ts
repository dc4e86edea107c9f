/** When a tree must stay as it is. */
import { explain, type Explanation } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { servedIn, treeOn, type TreeOnDisk, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { TreeOutcome } from './provide.js';
import { byRevision, type DesiredTree } from '../model/candidates.js';

/** A held tree keeps the lines of its index, and loses only what is retracted. */
export interface Hold extends Explanation {
  /** Whether its newest candidate still goes live, above those lines. */
  takesNewest?: boolean;
}

/** A tag that does not count in this run, but may have counted when an index was written. */
export interface UnusableTag extends Explanation {
  /** As in "the tag v1". */
  source: string;
  /** What it deploys, if that is known. */
  revisions?: ReadonlySet<string>;
  date?: number;
}

/** Where an index departs from what the tags ask for, if it does. */
export function departureOf({ candidates, retracted }: DesiredTree, onDisk: TreeOnDisk) {
  const served = servedIn(onDisk, retracted);
  const wished = [...byRevision(candidates).values()];
  const isListed = ({ revision, entry }: Target) => onDisk.lines.get(revision) === entry;
  const place = served.findIndex((line, i) => line !== wished[i]?.revision || !isListed(wished[i]));
  if (place < 0) return undefined;

  const tagged = byRevision(candidates.filter(isListed));
  const lines = new Set(served);
  const inTagOrder = [...tagged.keys()].filter((revision) => lines.has(revision));
  const line = served[place] ?? '';
  const upToLine = new Set(served.slice(0, place + 1));
  const own = candidates.findIndex((candidate) => candidate === tagged.get(line));
  const rival = candidates.slice(0, own).findLast(({ revision }) => !upToLine.has(revision));
  return {
    /** The first line that would change, and the date of the oldest tag that would pass it. */
    line,
    rivalDate: rival?.tags[0].date ?? Infinity,
    untagged: new Set(served.filter((revision) => !tagged.has(revision))),
    /** Whether the tags would do more than add lines. */
    dropsOrMoves: served.some((revision, i) => revision !== inTagOrder[i]),
  };
}

/** A doubt that may be why an index departs from the tags. */
function doubtAbout(
  desired: DesiredTree,
  onDisk: TreeOnDisk,
  unusableTags: UnusableTag[],
): UnusableTag | undefined {
  const departure = departureOf(desired, onDisk);
  if (!departure) return undefined;
  const { line, rivalDate, untagged, dropsOrMoves } = departure;
  return unusableTags.find(({ revisions, date }) => {
    if (revisions?.has(line) && (date ?? Infinity) >= rivalDate) return true;
    if (revisions) return [...revisions].some((revision) => untagged.has(revision));
    // A tag of unknown content may be a rollback, if the rival could have been there before it.
    return dropsOrMoves || rivalDate <= Math.min(date ?? -Infinity, onDisk.indexTime ?? Infinity);
  });
}

/** Holds the trees that have something foreign in their way, or whose index a doubt may explain. */
export function holdsOf(
  desiredTrees: DesiredTree[],
  disk: TreesOnDisk,
  unusableTags: UnusableTag[],
  pushed: ReadonlySet<string>,
): Map<string, Hold> {
  const holds = new Map<string, Hold>();
  for (const desired of desiredTrees) {
    const { tree, candidates } = desired;
    const onDisk = treeOn(disk, tree);
    const doubt = unusableTags.length > 0 ? doubtAbout(desired, onDisk, unusableTags) : undefined;
    if (onDisk.obstacle && (onDisk.mayHideRevisions || candidates.length > 0)) {
      holds.set(tree, explain(onDisk.obstacle));
    } else if (doubt) {
      holds.set(tree, {
        cause: `its revisions stay listed and none expires, since some may come from ${doubt.source}: ${doubt.cause}`,
        cure: doubt.cure,
        takesNewest: candidates[0]?.tags.some(({ tag }) => pushed.has(tag)),
      });
    }
  }
  return holds;
}

/** A mirror has holds of its own. And where the root holds a tree, the mirror keeps its lines too. */
export function mirrorHolds(
  desiredTrees: DesiredTree[],
  disk: TreesOnDisk,
  root: { unusableTags: UnusableTag[]; pushed: ReadonlySet<string>; outcomes: TreeOutcome[] },
): Map<string, Hold> {
  const holds = holdsOf(desiredTrees, disk, root.unusableTags, root.pushed);
  const newest = new Map(
    desiredTrees.map(({ tree, candidates }) => [tree, candidates[0]?.revision]),
  );
  for (const { tree, hold, listed, retracted } of root.outcomes) {
    if (!hold || servedIn(treeOn(disk, tree), retracted).length === 0) continue;
    holds.set(tree, { ...hold, takesNewest: listed[0]?.revision === newest.get(tree) });
  }
  return holds;
}
