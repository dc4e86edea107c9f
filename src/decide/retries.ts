import type { Candidate } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';
import { newRequestFor, type Goal } from './goal.js';

/** Which revisions that failed in an earlier run are tried again: a sync tries `all`, a push those that it `needs`. */
export type Retry = 'all' | 'needs' | 'none';

/**
 * Gives a candidate's earlier failure, if that is to be reported again without a new try. A push
 * needs the revisions that its tags name, and each tree's newest, which should be live.
 */
export function standingFailures(
  past: Failure[],
  retry: Retry,
  goal: Goal,
): (candidate: Candidate) => Failure | undefined {
  if (retry === 'all' || past.length === 0) return () => undefined;
  const failures = new Map(
    past.filter(({ what }) => what === 'revision').map((failure) => [failure.revision, failure]),
  );
  const { desiredTrees, desiredPreviews } = goal;
  const needed = new Set<string>();
  for (const { candidates } of retry === 'needs' ? [...desiredTrees, ...desiredPreviews] : []) {
    candidates.forEach((candidate, place) => {
      if (place === 0 || newRequestFor(candidate, goal)) needed.add(candidate.revision);
    });
  }
  return ({ revision }) => (needed.has(revision) ? undefined : failures.get(revision));
}
