import type { Failure } from '../model/failure.js';
import type { Candidate, DesiredTree } from '../model/candidates.js';

/** Which revisions that failed before are tried again. A push tries only those that it `needs`. */
export type Retry = 'all' | 'needs' | 'none';

/**
 * Gives the earlier failure that stands for a candidate without a new try. A push needs the
 * revisions that its tags name, and each tree's newest, which should be live.
 */
export function standingFailures(
  past: Failure[],
  retry: Retry,
  desiredTrees: DesiredTree[],
  pushed: ReadonlySet<string>,
): (candidate: Candidate) => Failure | undefined {
  if (retry === 'all' || past.length === 0) return () => undefined;
  const failures = new Map(
    past.filter(({ what }) => what === 'revision').map((failure) => [failure.revision, failure]),
  );
  const needed = new Set<string>();
  for (const { candidates } of retry === 'needs' ? desiredTrees : []) {
    candidates.forEach(({ revision, tags }, place) => {
      if (place === 0 || tags.some(({ tag }) => pushed.has(tag))) needed.add(revision);
    });
  }
  return ({ revision }) => (needed.has(revision) ? undefined : failures.get(revision));
}
