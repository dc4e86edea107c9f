/** Which deploy tag is newer: by date, then by the number of the commit's ancestors, then by name. */
import { Refusal } from './problem.js';
import type { DeployTag } from './tags.js';
import { byteOrder } from './text.js';

const MAX_SECONDS_AHEAD = 600;
const SECONDS_TO_REPLACE = 10;

const byAge = (a: DeployTag, b: DeployTag) =>
  b.date - a.date || (a.commit === b.commit ? 0 : (b.ancestors ?? 0) - (a.ancestors ?? 0));

export const newestFirst = (a: DeployTag, b: DeployTag): number =>
  byAge(a, b) || byteOrder(b.tag, a.tag);

const padNumbers = (name: string) => name.replace(/\d+/g, (digits) => digits.padStart(32, '0'));

/** The order that the author probably meant, in which `deploy/10` beats `deploy/9` of the same date. It is only for messages. */
export const likelyNewestFirst = (a: DeployTag, b: DeployTag): number =>
  byAge(a, b) || byteOrder(padNumbers(b.tag), padNumbers(a.tag));

export const oldestFirst = (a: DeployTag, b: DeployTag): number => newestFirst(b, a);

/** The tags that share a date with a tag on another commit, and so cannot be ordered until their commits' ancestors are counted. */
export function undecided(deployTags: DeployTag[]): DeployTag[] {
  const commitAt = new Map<number, string>();
  const tied = new Set<number>();
  for (const { date, commit } of deployTags) {
    if ((commitAt.get(date) ?? commit) !== commit) tied.add(date);
    commitAt.set(date, commit);
  }
  return deployTags.filter(
    (deployTag) => deployTag.ancestors === undefined && tied.has(deployTag.date),
  );
}

/**
 * Refuses a tag that is dated in the future, since it would stay live over every later deploy. A
 * retraction's date does not matter. `newest` is the date of the newest tag that the last run counted.
 * Tags up to a few seconds after that pass whatever the clock says, so a clock that jumps back drops nothing.
 */
export function tooFarAhead(deployTag: DeployTag, now: number, newest = 0): Refusal | undefined {
  const { date, retracts } = deployTag;
  if (retracts || date <= Math.max(now + MAX_SECONDS_AHEAD, newest + SECONDS_TO_REPLACE))
    return undefined;
  const [its, hosts] = [date, now].map((seconds) => new Date(seconds * 1000).toISOString());
  return new Refusal(
    `its date, ${its ?? ''}, is over 10 minutes ahead of the host's clock, which says ${hosts ?? ''}`,
    "if the host's clock is wrong, have the admin set it; if not, set yours and make a new annotated tag",
  );
}

/** The date for a new tag, such that it comes after all of `deployTags`. */
export const dateAfter = (
  deployTags: Pick<DeployTag, 'date' | 'retracts'>[],
  now: number,
): number =>
  deployTags.reduce(
    (after, { date, retracts }) => (retracts ? after : Math.max(after, date + 1)),
    now,
  );

export const currentDate = (): number => Math.floor(Date.now() / 1000);

/** The date of the newest tag that is no retraction, or 0 with none. */
export const newestDate = (deployTags: DeployTag[]): number => dateAfter(deployTags, 1) - 1;
