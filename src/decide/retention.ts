/** Which of a tree's candidates its index lists. */
import { byRevision, type Candidate } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';

export interface Retention {
  keep?: number;
  keepDays?: number;
}

/** At one place, a candidate is there whole, is not to be had, or has failed. */
export type Availability = 'whole' | 'absent' | Failure;

export interface RetentionRules extends Retention {
  now: number;
  /** When each revision was last live on this host. */
  lastLive: ReadonlyMap<string, number>;
  /** Only the live revision is fetched. Others are listed if they are there, and none expires. */
  liveOnly?: boolean;
}

export interface Choice {
  /** Newest first. */
  kept: Candidate[];
  expired: Set<string>;
  /** Of the candidates that would have been kept. */
  failures: Failure[];
}

interface Position {
  next: number;
  kept: Map<string, Candidate>;
  failures: Failure[];
  /** The date of the tag that replaced the next candidate. */
  supersededAt: number;
}

type Ask = (candidate: Candidate) => Availability | undefined;

const withinKeepDays = ({ keepDays = 0, now }: RetentionRules, time = -Infinity): boolean =>
  keepDays > 0 && now - time <= keepDays * 86400;

function wantsMore({ kept, supersededAt }: Position, rules: RetentionRules): boolean {
  const { keep, keepDays, liveOnly } = rules;
  if (kept.size === 0) return true;
  if (keep === undefined && keepDays === undefined) return !liveOnly;
  return kept.size < (keep ?? 0) || withinKeepDays(rules, supersededAt);
}

function take({ kept, failures }: Position, candidate: Candidate, availability: Availability) {
  if (availability === 'whole') kept.set(candidate.revision, candidate);
  else if (availability !== 'absent') failures.push(availability);
  return availability === 'whole';
}

/** Moves on until retention is met, which gives true, or up to a candidate that `ask` knows nothing of. */
function advance(at: Position, candidates: Candidate[], rules: RetentionRules, ask: Ask): boolean {
  for (let candidate; (candidate = candidates[at.next]); at.next++) {
    if (!at.kept.has(candidate.revision)) {
      if (!wantsMore(at, rules)) return true;
      const availability = ask(candidate);
      if (availability === undefined) return false;
      if (!take(at, candidate, availability)) continue;
    }
    at.supersededAt = (candidate.tags.at(-1) ?? candidate.tags[0]).date;
  }
  return true;
}

/**
 * Walks the candidates, newest first, until retention is met. Those that fail do not count.
 * Where `ask` has no answer yet, it yields all that it would keep if nothing more failed, so that
 * they can be fetched together. `ask` must know them by the time it is resumed.
 */
export function* choose(
  candidates: Candidate[],
  rules: RetentionRules,
  ask: Ask,
): Generator<Candidate[], Choice> {
  let at: Position = { next: 0, kept: new Map(), failures: [], supersededAt: Infinity };
  while (!advance(at, candidates, rules, ask)) {
    const due: Candidate[] = [];
    const assumeWhole: Ask = (candidate) => {
      const availability = ask(candidate);
      if (availability === undefined) due.push(candidate);
      return availability ?? 'whole';
    };
    const ahead = { ...at, kept: new Map(at.kept), failures: [] };
    advance(ahead, candidates, rules, assumeWhole);
    yield due;
    // If nothing failed, the walk ahead was the real one.
    if (due.every((candidate) => ask(candidate) === 'whole')) {
      at = { ...ahead, failures: at.failures.concat(ahead.failures) };
    }
  }

  // Those that retention has not reached stay only if they were live lately.
  const rest = candidates.slice(at.next).filter(({ revision }) => !at.kept.has(revision));
  const staying = rest.filter(
    ({ revision }) => rules.liveOnly || withinKeepDays(rules, rules.lastLive.get(revision)),
  );
  const due = [...byRevision(staying).values()].filter((candidate) => ask(candidate) === undefined);
  if (due.length > 0 && !rules.liveOnly) yield due;
  for (const candidate of staying) {
    if (!at.kept.has(candidate.revision)) take(at, candidate, ask(candidate) ?? 'absent');
  }
  const expired = new Set<string>();
  for (const { revision } of rules.liveOnly ? [] : rest) {
    if (!at.kept.has(revision)) expired.add(revision);
  }
  return { kept: [...at.kept.values()], expired, failures: at.failures };
}
