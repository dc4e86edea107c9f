/** When a tree must stay as it is. */
import { byRevision, type DesiredTree } from '../model/candidates.js';
import { explain } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { servedIn, treeOn, type TreeOnDisk, type TreesOnDisk } from '../model/tree-on-disk.js';
import { newRequestFor, type Goal, type UnusableTag } from './goal.js';
import type { Hold } from './place.js';

/** How an index differs from what the usable tags ask for. */
interface Departure {
  /** The first listed revision that the tags would move or drop. */
  line: string;
  /** The date of the oldest tag that would put another revision above that one, if any would. */
  rivalDate?: number;
  /** The listed revisions that no usable tag asks for. */
  untagged: Set<string>;
  /** Whether the tags would drop or reorder lines, and not only add some. */
  dropsOrMoves: boolean;
}

export function departureOf(
  { candidates }: DesiredTree,
  onDisk: TreeOnDisk,
  retracted: ReadonlySet<string>,
): Departure | undefined {
  const served = servedIn(onDisk, retracted);
  const desired = [...byRevision(candidates).values()];
  const isListed = ({ revision, entry }: Target) => onDisk.lines.get(revision) === entry;
  const at = served.findIndex((line, i) => line !== desired[i]?.revision || !isListed(desired[i]));
  const line = served[at];
  if (line === undefined) return undefined;

  const tagged = byRevision(candidates.filter(isListed));
  const lines = new Set(served);
  const inTagOrder = [...tagged.keys()].filter((revision) => lines.has(revision));
  const upToLine = new Set(served.slice(0, at + 1));
  const own = tagged.get(line);
  const newer = own ? candidates.slice(0, candidates.indexOf(own)) : [];
  return {
    line,
    rivalDate: newer.findLast(({ revision }) => !upToLine.has(revision))?.tags[0].date,
    untagged: new Set(served.filter((revision) => !tagged.has(revision))),
    dropsOrMoves: served.some((revision, i) => revision !== inTagOrder[i]),
  };
}

/** Whether the index may be right after all, because this tag counted when it was written. */
function mayExplain(tag: UnusableTag, departure: Departure, { indexTime }: TreeOnDisk): boolean {
  const { line, rivalDate, untagged, dropsOrMoves } = departure;
  const namesUntagged = (revisions: ReadonlySet<string>) =>
    [...revisions].some((revision) => untagged.has(revision));
  const outranksRival = (date: number | 'unknown' = 'unknown') =>
    rivalDate !== undefined && (date === 'unknown' || date >= rivalDate);
  switch (tag.kind) {
    case 'known':
      return namesUntagged(tag.revisions) || (tag.revisions.has(line) && outranksRival(tag.date));
    case 'missing':
      return namesUntagged(tag.revisions);
    case 'tooLarge':
      return dropsOrMoves;
    case 'damaged':
      // It may be a rollback from the rival, if both it and the index are no older than the rival.
      return dropsOrMoves || (outranksRival(tag.date) && outranksRival(indexTime));
  }
}

function holdOf(desired: DesiredTree, onDisk: TreeOnDisk, goal: Goal): Hold | undefined {
  const { candidates } = desired;
  const { unusableTags, retracted } = goal;
  if (onDisk.obstacle && (onDisk.mayHideRevisions || candidates.length > 0))
    return explain(onDisk.obstacle);

  const departure = unusableTags.length > 0 ? departureOf(desired, onDisk, retracted) : undefined;
  const suspect = departure && unusableTags.find((tag) => mayExplain(tag, departure, onDisk));
  return (
    suspect && {
      cause: `its revisions stay listed and none expires, since some may come from ${suspect.label}: ${suspect.cause}`,
      cure: suspect.cure,
      isPrecaution: true,
      takesNewest: candidates[0] && newRequestFor(candidates[0], goal) !== undefined,
    }
  );
}

/** Holds the trees that have something foreign in their way, or whose index an unusable tag may explain. */
export function holdsOf(goal: Goal, disk: TreesOnDisk): Map<string, Hold> {
  const holds = new Map<string, Hold>();
  for (const desired of goal.desiredTrees) {
    const hold = holdOf(desired, treeOn(disk, desired.tree), goal);
    if (hold) holds.set(desired.tree, hold);
  }
  return holds;
}

/**
 * The new requests that should be live in the trees that `mayWait`. A held tree takes only a new
 * request, so one whose first try fails must still count as new in the next run.
 */
export const waitingRequests = (goal: Goal, mayWait: (tree: string) => boolean): string[] =>
  goal.desiredTrees
    .filter(({ tree }) => mayWait(tree))
    .flatMap(({ candidates: [newest] }) => (newest && newRequestFor(newest, goal)) ?? []);
