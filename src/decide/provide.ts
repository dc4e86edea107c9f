/** Gets each tree's revisions to a place (the root, or a mirror), and says what its index should list. */
import type { RunEvent, Work } from '../model/events.js';
import { distinct, type Failure } from '../model/failure.js';
import { oldestFirst } from '../model/order.js';
import { explain } from '../model/problem.js';
import type { HashName, Target } from '../model/revision.js';
import { liveIn, servedIn, treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import { collisionOf, findRivals } from './collisions.js';
import type { Hold } from './holds.js';
import { choose, type Availability, type Choice, type RetentionRules } from './retention.js';
import { byRevision, type Candidate, type DesiredTree } from '../model/candidates.js';

export interface Supplied {
  events: RunEvent[];
  /** The others are now there whole. */
  failed: Map<Candidate, Failure>;
}

export interface Place {
  disk: TreesOnDisk;
  hash: HashName;
  /** Whether a tree is to have a `latest` link here. */
  wantsLink(tree: string): boolean;
  /** What is known of a candidate without any work. */
  look(candidate: Candidate): Availability | undefined;
  /** Does that work. In a dry run, it only says what would fail. */
  supply(due: Candidate[]): Promise<Supplied>;
}

/** A line of an index. In a held tree, one may have no tags. */
export type IndexLine = Target & Partial<Pick<Candidate, 'tags'>>;

export interface TreeOutcome {
  tree: string;
  /** What the index should list. The first is live. */
  listed: IndexLine[];
  /** The revisions that are kept as previews. */
  previews?: Candidate[];
  /** The revisions that retention lets go. */
  expired: ReadonlySet<string>;
  retracted: ReadonlySet<string>;
  hold?: Hold;
}

type Provided = Work & { outcomes: TreeOutcome[] };

/** The lines that a held tree's index has now, below the newest candidate if it takes that. */
function heldLines(desired: DesiredTree, { disk }: Place, newest: Candidate[]): IndexLine[] {
  const { tree, candidates, retracted } = desired;
  const onDisk = treeOn(disk, tree);
  const tagged = byRevision(candidates);
  const lines = servedIn(onDisk, retracted)
    .filter((revision) => revision !== newest[0]?.revision)
    .map((revision) => {
      const entry = onDisk.lines.get(revision) ?? '';
      return { tree, revision, entry, tags: tagged.get(revision)?.tags };
    });
  return [...newest, ...lines];
}

/** All trees take each round together, so that a commit is checked out, and a disk flushed, once. */
async function provideTogether(
  desiredTrees: DesiredTree[],
  holds: ReadonlyMap<string, Hold>,
  place: Place,
  rules: RetentionRules,
): Promise<Provided> {
  const result: Provided = { outcomes: [], events: [], failures: [] };
  const tried = new Map<string, Availability>();
  const keyOf = ({ revision, entry }: Candidate) => `${revision}/${entry}`;
  const ask = (candidate: Candidate) =>
    (tried.size > 0 ? tried.get(keyOf(candidate)) : undefined) ?? place.look(candidate);

  const finish = (desired: DesiredTree, { kept, expired, failures }: Choice) => {
    const { tree, retracted } = desired;
    const hold = holds.get(tree);
    const listed = hold ? heldLines(desired, place, kept) : kept;
    result.outcomes.push({ tree, listed, expired, retracted, hold });
    if (hold) result.failures.push({ what: 'tree', tree, cause: hold.cause, cure: hold.cure });
    for (const failure of failures) result.failures.push(failure);
  };

  let walks = desiredTrees.map((desired) => {
    const hold = holds.get(desired.tree);
    const open = hold ? desired.candidates.slice(0, hold.takesNewest ? 1 : 0) : desired.candidates;
    return { desired, walk: choose(open, rules, ask) };
  });
  while (walks.length > 0) {
    const steps = walks.map((item) => ({ ...item, step: item.walk.next() }));
    for (const { desired, step } of steps) if (step.done) finish(desired, step.value);
    walks = steps.filter(({ step }) => !step.done);
    const due = steps.flatMap(({ step }) => (step.done ? [] : step.value));
    if (due.length === 0) break;
    const { events, failed } = await place.supply(due);
    for (const event of events) result.events.push(event);
    for (const candidate of due) tried.set(keyOf(candidate), failed.get(candidate) ?? 'whole');
  }
  return result;
}

/**
 * Trees that collide take turns: one that is published goes first, then the one with the oldest
 * tag. The first that has anything to list keeps the place.
 */
export async function provide(
  desiredTrees: DesiredTree[],
  holds: ReadonlyMap<string, Hold>,
  place: Place,
  rules: RetentionRules,
): Promise<Provided> {
  const { disk, hash } = place;
  // A link that is not there yet gives way to a tree, so that turning links on takes no tree down.
  const hasLink = (tree: string) => place.wantsLink(tree) && Boolean(treeOn(disk, tree).latest);
  const rivals = findRivals(new Set(disk.keys()), hash, hasLink);
  const isLeaving = ({ tree, candidates, retracted }: DesiredTree) =>
    candidates.length === 0 && servedIn(treeOn(disk, tree), retracted).length === 0;
  const published = new Set([...rivals.keys()].filter((tree) => liveIn(treeOn(disk, tree))));
  for (const { tree } of desiredTrees.filter(isLeaving)) published.delete(tree);
  const contested = desiredTrees
    .flatMap((desired) => {
      const first = desired.candidates.at(-1)?.tags.at(-1);
      return first && rivals.has(desired.tree) && !published.has(desired.tree)
        ? { desired, first }
        : [];
    })
    .sort((a, b) => oldestFirst(a.first, b.first) || a.desired.tree.length - b.desired.tree.length)
    .map(({ desired }) => desired);

  const waiting = new Set(contested);
  const others = desiredTrees.filter((desired) => !waiting.has(desired));
  const parts = [await provideTogether(others, holds, place, rules)];
  for (const desired of contested) {
    const { tree } = desired;
    const collision = collisionOf(tree, rivals, published);
    const held = collision ? new Map([[tree, explain(collision)]]) : holds;
    const part = await provideTogether([desired], held, place, rules);
    if (part.outcomes[0]?.listed.length) published.add(tree);
    parts.push(part);
  }
  const outcomes = new Map(parts.flatMap((part) => part.outcomes).map((o) => [o.tree, o]));
  return {
    outcomes: desiredTrees.flatMap(({ tree }) => outcomes.get(tree) ?? []),
    events: parts.flatMap(({ events }) => events),
    failures: distinct(parts.flatMap(({ failures }) => failures)),
  };
}
