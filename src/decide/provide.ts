/** Gets each tree's revisions to a place (the root, or a mirror), and says what its index should list. */
import type { RunEvent, Work } from '../model/events.js';
import { distinct, type Failure } from '../model/failure.js';
import { oldestFirst } from '../model/order.js';
import { explain } from '../model/problem.js';
import type { HashName, Target } from '../model/revision.js';
import { liveIn, servedIn, stateOf, type TreeStates } from '../model/tree-on-disk.js';
import { collisionOf, findRivals } from './collisions.js';
import type { Hold } from './holds.js';
import { choose, type Availability, type Choice, type Rules } from './retention.js';
import { byRevision, type Candidate, type Wish } from '../model/candidates.js';

export interface Supplied {
  events: RunEvent[];
  /** The others are now there whole. */
  failed: Map<Candidate, Failure>;
}

export interface Place {
  states: TreeStates;
  hash: HashName;
  /** Whether a tree is to have a `latest` link here. */
  wantsLink(tree: string): boolean;
  /** What is known of a candidate without any work. */
  look(candidate: Candidate): Availability | undefined;
  /** Does that work. In a dry run, it only says what would fail. */
  supply(due: Candidate[]): Promise<Supplied>;
}

/** A line of an index. In a held tree, one may have no tags. */
export type Line = Target & Partial<Pick<Candidate, 'tags'>>;

export interface Outcome {
  tree: string;
  /** What the index should list. The first is live. */
  listed: Line[];
  /** The revisions that are kept as previews. */
  previews?: Candidate[];
  /** The revisions that retention lets go. */
  expired: ReadonlySet<string>;
  retracted: ReadonlySet<string>;
  hold?: Hold;
}

type Provided = Work & { outcomes: Outcome[] };

/** The lines that a held tree's index has now, below the newest candidate if it takes that. */
function heldLines(wish: Wish, { states }: Place, newest: Candidate[]): Line[] {
  const { tree, candidates, retracted } = wish;
  const state = stateOf(states, tree);
  const tagged = byRevision(candidates);
  const lines = servedIn(state, retracted)
    .filter((revision) => revision !== newest[0]?.revision)
    .map((revision) => {
      const entry = state.lines.get(revision) ?? '';
      return { tree, revision, entry, tags: tagged.get(revision)?.tags };
    });
  return [...newest, ...lines];
}

/** All trees take each round together, so that a commit is checked out, and a disk flushed, once. */
async function provideTogether(
  wishes: Wish[],
  holds: ReadonlyMap<string, Hold>,
  place: Place,
  rules: Rules,
): Promise<Provided> {
  const result: Provided = { outcomes: [], events: [], failures: [] };
  const tried = new Map<string, Availability>();
  const keyOf = ({ revision, entry }: Candidate) => `${revision}/${entry}`;
  const ask = (candidate: Candidate) =>
    (tried.size > 0 ? tried.get(keyOf(candidate)) : undefined) ?? place.look(candidate);

  const finish = (wish: Wish, { kept, expired, failures }: Choice) => {
    const { tree, retracted } = wish;
    const hold = holds.get(tree);
    const listed = hold ? heldLines(wish, place, kept) : kept;
    result.outcomes.push({ tree, listed, expired, retracted, hold });
    if (hold) result.failures.push({ what: 'tree', tree, cause: hold.cause, cure: hold.cure });
    for (const failure of failures) result.failures.push(failure);
  };

  let walks = wishes.map((wish) => {
    const hold = holds.get(wish.tree);
    const open = hold ? wish.candidates.slice(0, hold.takesNewest ? 1 : 0) : wish.candidates;
    return { wish, walk: choose(open, rules, ask) };
  });
  while (walks.length > 0) {
    const steps = walks.map((item) => ({ ...item, step: item.walk.next() }));
    for (const { wish, step } of steps) if (step.done) finish(wish, step.value);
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
  wishes: Wish[],
  holds: ReadonlyMap<string, Hold>,
  place: Place,
  rules: Rules,
): Promise<Provided> {
  const { states, hash } = place;
  // A link that is not there yet gives way to a tree, so that turning links on takes no tree down.
  const hasLink = (tree: string) => place.wantsLink(tree) && Boolean(stateOf(states, tree).latest);
  const rivals = findRivals(new Set(states.keys()), hash, hasLink);
  const isLeaving = ({ tree, candidates, retracted }: Wish) =>
    candidates.length === 0 && servedIn(stateOf(states, tree), retracted).length === 0;
  const published = new Set([...rivals.keys()].filter((tree) => liveIn(stateOf(states, tree))));
  for (const { tree } of wishes.filter(isLeaving)) published.delete(tree);
  const contested = wishes
    .flatMap((wish) => {
      const first = wish.candidates.at(-1)?.tags.at(-1);
      return first && rivals.has(wish.tree) && !published.has(wish.tree) ? { wish, first } : [];
    })
    .sort((a, b) => oldestFirst(a.first, b.first) || a.wish.tree.length - b.wish.tree.length)
    .map(({ wish }) => wish);

  const waiting = new Set(contested);
  const others = wishes.filter((wish) => !waiting.has(wish));
  const parts = [await provideTogether(others, holds, place, rules)];
  for (const wish of contested) {
    const { tree } = wish;
    const collision = collisionOf(tree, rivals, published);
    const held = collision ? new Map([[tree, explain(collision)]]) : holds;
    const part = await provideTogether([wish], held, place, rules);
    if (part.outcomes[0]?.listed.length) published.add(tree);
    parts.push(part);
  }
  const outcomes = new Map(parts.flatMap((part) => part.outcomes).map((o) => [o.tree, o]));
  return {
    outcomes: wishes.flatMap(({ tree }) => outcomes.get(tree) ?? []),
    events: parts.flatMap(({ events }) => events),
    failures: distinct(parts.flatMap(({ failures }) => failures)),
  };
}
