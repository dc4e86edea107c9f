/** When revisions were last live on this host. `keepDays` counts from then, if that is later than the tags say. */
import { newestDate } from '../model/order.js';
import type { DeployTag } from '../model/tags.js';
import { liveIn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { TreeOutcome } from './provide.js';
import type { RetentionRules } from './retention.js';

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
  disk: TreesOnDisk,
  deployTags: DeployTag[],
  clock: number,
) {
  // A clock that is behind the newest tag is slow, and must not shorten a revision's days.
  const now = Math.max(clock, newestDate(deployTags));
  // A time after now was noted by a clock that was fast.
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

/** `applied` are the outcomes that the indices now show. Other trees are as `states` has them. */
export function nextHistory(
  applied: TreeOutcome[],
  disk: TreesOnDisk,
  rules: RetentionRules,
): LiveHistory {
  const live = new Map([...disk].map(([tree, onDisk]) => [tree, liveIn(onDisk)]));
  for (const { tree, listed } of applied) live.set(tree, listed[0]?.revision);
  // Under keepDays, the times of expired revisions are kept, in case a fast clock expired them.
  const gone = new Set(rules.keepDays ? [] : applied.flatMap(({ expired }) => [...expired]));
  return {
    live: [...live].filter((pair): pair is [string, string] => pair[1] !== undefined),
    lastLive: [...rules.lastLive].filter(([revision]) => !gone.has(revision)),
  };
}
