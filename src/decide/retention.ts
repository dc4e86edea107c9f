/** Which of a tree's candidates its index lists. */
import { byRevision, type Candidate } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';
import type { Availability } from './place.js';

export interface Retention {
  keep?: number;
  keepDays?: number;
}

export interface RetentionRules extends Retention {
  previewDays: number;
  now: number;
  /** When each revision was last live on this host. */
  lastLive: ReadonlyMap<string, number>;
  /** Only the live revision is supplied. Others are listed if they are there, and none expires. */
  liveOnly?: boolean;
}

export interface Choice {
  /** Newest first. */
  kept: Candidate[];
  expired: Set<string>;
  /** The failures of the candidates that would have been kept. */
  failures: Failure[];
}

/** How far the walk through the candidates has come. */
interface Position {
  /** The index of the candidate to look at next. */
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
  if (liveOnly) return false;
  if (keep === undefined && keepDays === undefined) return true;
  return kept.size < (keep ?? 0) || withinKeepDays(rules, supersededAt);
}

function take({ kept, failures }: Position, candidate: Candidate, availability: Availability) {
  if (availability === 'whole') kept.set(candidate.revision, candidate);
  else if (availability !== 'absent') failures.push(availability);
  return availability === 'whole';
}

/** Gives true once retention has all that it keeps, or false at a candidate that has yet to be supplied. */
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
 * Walks the candidates, newest first, until it has all that retention keeps. Those that fail do not count.
 * At a candidate that has yet to be supplied, it yields all that it would need if none of them failed:
 * with keep=2 and nothing published, the newest two. The caller supplies them, and resumes it.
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

  // The older candidates stay only if they were live on this host within keepDays.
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
