/** Gets each tree's revisions to a place, and says what its index should list. */
import { byRevision, type Candidate, type DesiredTree } from '../model/candidates.js';
import { distinct, type Failure } from '../model/failure.js';
import { oldestFirst } from '../model/order.js';
import { explain } from '../model/problem.js';
import { liveIn, servedIn, treeOn, type TreeOnDisk } from '../model/tree-on-disk.js';
import { collisionOf, findRivals } from './collisions.js';
import type { Goal } from './goal.js';
import type { Hold, IndexLine, Place, TreeOutcome } from './place.js';
import { choose, type Choice } from './retention.js';
import type { Supplier } from './supplier.js';

interface Provided {
  outcomes: TreeOutcome[];
  failures: Failure[];
}

/** What a held tree lists: `newest`, if it takes that, above the lines that its index has now. */
function heldLines(
  { tree, candidates }: DesiredTree,
  onDisk: TreeOnDisk,
  retracted: ReadonlySet<string>,
  newest?: Candidate,
): IndexLine[] {
  const tagged = byRevision(candidates);
  const lines = servedIn(onDisk, retracted)
    .filter((revision) => revision !== newest?.revision)
    .map((revision) => {
      const entry = onDisk.lines.get(revision) ?? '';
      return { tree, revision, entry, tags: tagged.get(revision)?.tags };
    });
  return newest ? [newest, ...lines] : lines;
}

/**
 * Asks each tree which candidates it needs, and supplies them all at once, so that a commit is
 * checked out and a disk flushed once for all trees. If some fail, another round gets their stand-ins.
 */
async function provideTogether(
  { desiredTrees, retracted, rules }: Goal,
  holds: ReadonlyMap<string, Hold>,
  supplier: Supplier,
): Promise<Provided> {
  const result: Provided = { outcomes: [], failures: [] };
  const finish = (desired: DesiredTree, { kept, expired, failures }: Choice) => {
    const { tree } = desired;
    const hold = holds.get(tree);
    const onDisk = treeOn(supplier.place.disk, tree);
    const listed = hold ? heldLines(desired, onDisk, retracted, kept[0]) : kept;
    result.outcomes.push({ tree, listed, previews: [], expired, hold });
    if (hold)
      result.failures.push({
        what: 'tree',
        tree,
        held: hold.isPrecaution,
        cause: hold.cause,
        cure: hold.cure,
      });
    for (const failure of failures) result.failures.push(failure);
  };

  let unfinished = desiredTrees.map((desired) => {
    const hold = holds.get(desired.tree);
    const open = hold ? desired.candidates.slice(0, hold.takesNewest ? 1 : 0) : desired.candidates;
    return { desired, choosing: choose(open, rules, supplier.availability) };
  });
  while (unfinished.length > 0) {
    const round = unfinished.map((item) => ({ ...item, step: item.choosing.next() }));
    for (const { desired, step } of round) if (step.done) finish(desired, step.value);
    unfinished = round.filter(({ step }) => !step.done);
    await supplier.supply(round.flatMap(({ step }) => (step.done ? [] : step.value)));
  }
  return result;
}

/** The trees that collide with another and are not published yet, in the order in which they may try. */
function findContested({ desiredTrees, retracted, hash }: Goal, place: Place) {
  const { disk } = place;
  // A link that is not there yet gives way to a tree, so that turning links on takes no tree down.
  const hasLink = (tree: string) => place.wantsLink(tree) && Boolean(treeOn(disk, tree).latest);
  const rivals = findRivals(new Set(disk.keys()), hash, hasLink);
  const published = new Set([...rivals.keys()].filter((tree) => liveIn(treeOn(disk, tree))));
  for (const { tree, candidates } of desiredTrees) {
    const isLeaving =
      candidates.length === 0 && servedIn(treeOn(disk, tree), retracted).length === 0;
    if (isLeaving) published.delete(tree);
  }
  const contested = desiredTrees
    .filter(({ tree }) => rivals.has(tree) && !published.has(tree))
    .flatMap((desired) => {
      const oldest = desired.candidates.at(-1)?.tags.at(-1);
      return oldest ? { desired, oldest } : [];
    })
    .sort(
      (a, b) => oldestFirst(a.oldest, b.oldest) || a.desired.tree.length - b.desired.tree.length,
    );
  return { rivals, published, contested: new Set(contested.map(({ desired }) => desired)) };
}

/**
 * Trees that collide, such as `a` and `a/deploy`, go one at a time: one that is published first,
 * then the one with the oldest tag. The first that has anything to list wins, and the others are held.
 */
export async function provide(
  goal: Goal,
  holds: ReadonlyMap<string, Hold>,
  supplier: Supplier,
): Promise<Provided> {
  const { rivals, published, contested } = findContested(goal, supplier.place);
  const others = goal.desiredTrees.filter((desired) => !contested.has(desired));
  const parts = [await provideTogether({ ...goal, desiredTrees: others }, holds, supplier)];
  for (const desired of contested) {
    const { tree } = desired;
    const collision = collisionOf(tree, rivals, published);
    const held = collision ? new Map([[tree, explain(collision)]]) : holds;
    const part = await provideTogether({ ...goal, desiredTrees: [desired] }, held, supplier);
    if (part.outcomes[0]?.listed.length) published.add(tree);
    parts.push(part);
  }
  const byTree = new Map(parts.flatMap(({ outcomes }) => outcomes).map((one) => [one.tree, one]));
  return {
    outcomes: goal.desiredTrees.flatMap(({ tree }) => byTree.get(tree) ?? []),
    failures: distinct(parts.flatMap(({ failures }) => failures)),
  };
}
