/** When revisions were last live on this host. `keepDays` counts from then, if that is later than the tags say. */
import { newestDate } from '../model/order.js';
import type { Deploy } from '../model/tags.js';
import { liveIn, type TreeStates } from '../model/tree-on-disk.js';
import type { Outcome } from './provide.js';
import type { Rules } from './retention.js';

/** What one run hands to the next. */
export interface LiveHistory {
  live: [tree: string, revision: string][];
  lastLive: [revision: string, time: number][];
}

/**
 * A run that was killed, or lost state, leaves the history behind the indices. What it does not
 * cover may have been live until its index was last written.
 */
export function lastLiveTimes(
  history: LiveHistory,
  states: TreeStates,
  deploys: Deploy[],
  clock: number,
) {
  // A clock that is behind the newest tag is slow, and must not shorten a revision's days.
  const now = Math.max(clock, newestDate(deploys));
  // A time after now was noted by a clock that was fast.
  const times = new Map(history.lastLive.map(([name, time]) => [name, Math.min(time, now)]));
  const recorded = new Map(history.live);
  for (const [tree, state] of states) {
    const { lines, indexTime = now } = state;
    const [live, known] = [liveIn(state), recorded.get(tree)];
    if (known !== live)
      for (const name of known ? [known] : lines.keys()) times.set(name, Math.min(indexTime, now));
    if (live) times.set(live, now);
  }
  return times;
}

/** `applied` are the outcomes that the indices now show. Other trees are as `states` has them. */
export function nextHistory(applied: Outcome[], states: TreeStates, rules: Rules): LiveHistory {
  const live = new Map([...states].map(([tree, state]) => [tree, liveIn(state)]));
  for (const { tree, listed } of applied) live.set(tree, listed[0]?.revision);
  // Under keepDays, the times of expired revisions are kept, in case a fast clock expired them.
  const gone = new Set(rules.keepDays ? [] : applied.flatMap(({ expired }) => [...expired]));
  return {
    live: [...live].filter((pair): pair is [string, string] => pair[1] !== undefined),
    lastLive: [...rules.lastLive].filter(([revision]) => !gone.has(revision)),
  };
}
