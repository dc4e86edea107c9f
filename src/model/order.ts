import { Refusal } from './problem.js';
import type { Deploy } from './tags.js';
import { byteOrder } from './text.js';
import type { TreeStates } from './tree-state.js';

const MAX_SECONDS_AHEAD = 600;

export const newestFirst = (a: Deploy, b: Deploy): number =>
  b.date - a.date ||
  (a.commit === b.commit ? 0 : (b.ancestors ?? 0) - (a.ancestors ?? 0)) ||
  byteOrder(b.tag, a.tag);

export const oldestFirst = (a: Deploy, b: Deploy): number => newestFirst(b, a);

/** The deploys that cannot be ordered until their commits' ancestors are counted. */
export function undecided(deploys: Deploy[]): Deploy[] {
  const commitAt = new Map<number, string>();
  const tied = new Set<number>();
  for (const { date, commit } of deploys) {
    if ((commitAt.get(date) ?? commit) !== commit) tied.add(date);
    commitAt.set(date, commit);
  }
  return deploys.filter((deploy) => deploy.ancestors === undefined && tied.has(deploy.date));
}

/** A tag from the future would stay live over every later one. A retraction has no use for its date. */
export function tooFarAhead({ date, retracts }: Deploy, now: number): Refusal | undefined {
  if (retracts || date <= now + MAX_SECONDS_AHEAD) return undefined;
  return new Refusal(
    `its date, ${new Date(date * 1000).toISOString()}, is over 10 minutes ahead`,
    'set the clock right, and make an annotated tag',
  );
}

/**
 * The latest time that the host's clock is known to have shown. Each index is dated by that clock,
 * so a clock that falls back cannot make a tag that has taken effect seem to be from the future.
 */
export const latestKnownTime = (now: number, states: TreeStates): number =>
  [...states.values()].reduce((time, { indexTime = 0 }) => Math.max(time, indexTime), now);

/** The date for a new tag, such that it comes after all of `deploys`. */
export const dateAfter = (deploys: Deploy[], now: number): number =>
  deploys.reduce(
    (after, { date, retracts }) => (retracts ? after : Math.max(after, date + 1)),
    now,
  );

export const currentDate = (): number => Math.floor(Date.now() / 1000);
