/** When revisions were last live on this host. `keepDays` counts from then, if that is later than the tags say. */
import { newestDate } from '../model/order.js';
import type { DeployTag } from '../model/tags.js';
import { liveIn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { TreeOutcome } from './place.js';
import type { RetentionRules } from './retention.js';

export interface LiveHistory {
  /** What the last run left live. */
  live: [tree: string, revision: string][];
  lastLive: [revision: string, time: number][];
}

/**
 * After a kill or a loss of state, an index has another live revision than the history says. Then the
 * one in the history, or with none every listed one, may have been live until that index was written.
 */
export function lastLiveTimes(
  history: LiveHistory,
  disk: TreesOnDisk,
  deployTags: DeployTag[],
  clock: number,
) {
  // A clock that is behind the newest tag is slow, and must not shorten a revision's days.
  const now = Math.max(clock, newestDate(deployTags));
  // A time in the future was noted by a clock that was fast.
  const times = new Map(history.lastLive.map(([name, time]) => [name, Math.min(time, now)]));
  const recorded = new Map(history.live);
  for (const [tree, onDisk] of disk) {
    const { lines, indexTime = now } = onDisk;
    const [live, known] = [liveIn(onDisk), recorded.get(tree)];
    if (known !== live)
      for (const name of known ? [known] : lines.keys()) times.set(name, Math.min(indexTime, now));
    if (live) times.set(live, now);
  }
  return times;
}

/** `applied` are the outcomes that the indices now show. Other trees are as `disk` has them. */
export function nextHistory(
  applied: TreeOutcome[],
  disk: TreesOnDisk,
  rules: RetentionRules,
): LiveHistory {
  const live = new Map([...disk].map(([tree, onDisk]) => [tree, liveIn(onDisk)]));
  for (const { tree, listed } of applied) live.set(tree, listed[0]?.revision);
  // Under keepDays, an expired revision keeps its time: if a fast clock expired it, it comes back.
  const gone = new Set(rules.keepDays ? [] : applied.flatMap(({ expired }) => [...expired]));
  return {
    live: [...live].filter((pair): pair is [string, string] => pair[1] !== undefined),
    lastLive: [...rules.lastLive].filter(([revision]) => !gone.has(revision)),
  };
}
