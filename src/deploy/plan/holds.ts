/** When a tree must stay as it is. */
import { explain, type Explanation } from '../../model/problem.js';
import { servedIn, stateOf, type TreeState, type TreeStates } from '../../model/tree-state.js';
import type { Outcome } from './provide.js';
import { byRevision, type Wish } from './wishes.js';

/** A held tree keeps the lines of its index, and loses only what is retracted. */
export interface Hold extends Explanation {
  /** Whether its newest candidate still goes live, above those lines. */
  takesNewest?: boolean;
}

/** A tag that does not count in this run, but may have counted when an index was written. */
export interface Doubt extends Explanation {
  tag: string;
  /** What it deploys, if that is known. */
  revisions?: ReadonlySet<string>;
  /** Its date, if it is known to have counted. It can then explain a line's place in an index too. */
  date?: number;
}

/** The doubt that may explain a line of the index, or an order of lines, which no other tag does. */
function doubtAbout(wish: Wish, state: TreeState, doubts: Doubt[]): Doubt | undefined {
  const candidates = byRevision(wish.candidates);
  const served = servedIn(state, wish.retracted);
  const lines = new Set(served);
  const byTags = [...candidates.keys()].filter((revision) => lines.has(revision));
  const explained = served.every((revision, i) => revision === byTags[i]);

  return doubts.find(({ revisions, date = -Infinity }) => {
    if (!revisions) return !explained;
    return [...revisions].some((revision) => {
      const newest = candidates.get(revision)?.tags[0];
      return lines.has(revision) && (!newest || newest.date <= date);
    });
  });
}

/** Holds the trees that have something foreign in their way, or whose index a doubt may explain. */
export function holdsOf(
  wishes: Wish[],
  states: TreeStates,
  doubts: Doubt[],
  pushed: ReadonlySet<string>,
): Map<string, Hold> {
  const holds = new Map<string, Hold>();
  for (const wish of wishes) {
    const { tree, candidates } = wish;
    const state = stateOf(states, tree);
    const doubt = doubts.length > 0 ? doubtAbout(wish, state, doubts) : undefined;
    if (state.obstacle && (state.unreadable || candidates.length > 0)) {
      holds.set(tree, explain(state.obstacle));
    } else if (doubt) {
      holds.set(tree, {
        cause: `its index keeps its lines, since they may come from the tag ${doubt.tag}: ${doubt.cause}`,
        cure: doubt.cure,
        takesNewest: candidates[0]?.tags.some(({ tag }) => pushed.has(tag)),
      });
    }
  }
  return holds;
}

/** A mirror has holds of its own. And where the root holds a tree, the mirror keeps its lines too. */
export function mirrorHolds(
  wishes: Wish[],
  states: TreeStates,
  root: { doubts: Doubt[]; pushed: ReadonlySet<string>; outcomes: Outcome[] },
): Map<string, Hold> {
  const holds = holdsOf(wishes, states, root.doubts, root.pushed);
  const newest = new Map(wishes.map(({ tree, candidates }) => [tree, candidates[0]?.revision]));
  for (const { tree, hold, listed, retracted } of root.outcomes) {
    if (!hold || servedIn(stateOf(states, tree), retracted).length === 0) continue;
    holds.set(tree, { ...hold, takesNewest: listed[0]?.revision === newest.get(tree) });
  }
  return holds;
}

/** Whether an index lists a revision that no tag asks for. */
export const hasUntaggedLines = (wishes: Wish[], states: TreeStates): boolean =>
  wishes.some(({ tree, candidates, retracted }) => {
    const tagged = byRevision(candidates);
    return servedIn(stateOf(states, tree), retracted).some((revision) => !tagged.has(revision));
  });
