/** Puts candidates before the judge, each with the commit that its content comes from. */
import { TagTooLarge } from '../git/walk.js';
import type { Failure } from '../model/failure.js';
import { groupBy, type Errors } from '../model/groups.js';
import { oldestFirst } from '../model/order.js';
import { explain, Refusal } from '../model/problem.js';
import { originsOf, type Candidate } from '../model/candidates.js';
import type { Judge, Passed } from './judge.js';

export interface Judged extends Passed {
  candidate: Candidate;
  commit: string;
}

export interface Handlers {
  /** Called before the candidates of one commit are judged. */
  onCommit?: (candidates: Candidate[]) => void;
  /** Gets those of them that have passed, and may fail some in its turn. */
  onPassed?: (judged: Judged[]) => Promise<Errors<Candidate>>;
}

export function failureOf({ tree, revision, tags: [{ tag }] }: Candidate, error: unknown): Failure {
  return error instanceof TagTooLarge
    ? { what: 'tag', tag, ...explain(error) }
    : { what: 'revision', tag, tree, revision, ...explain(error) };
}

/**
 * Takes one commit at a time, oldest first, so that each revision is a small diff from the one
 * before. Where the oldest tag of a revision is refused, the next gets its turn.
 */
export async function judgeCandidates(
  judge: Judge,
  due: Candidate[],
  fetch: boolean,
  { onCommit, onPassed }: Handlers = {},
): Promise<Errors<Candidate>> {
  const errors: Errors<Candidate> = new Map();
  const origins = new Map(due.map((candidate) => [candidate, originsOf(candidate)]));
  for (let waiting = due, turn = 0; waiting.length > 0; turn++) {
    const claims = waiting.flatMap((candidate) => {
      const origin = origins.get(candidate)?.[turn];
      if (!origin) return [];
      const { tree, revision } = candidate;
      return { candidate, tree, revision, tag: origin.deployTag.tag, ...origin };
    });
    claims.sort((a, b) => oldestFirst(a.deployTag, b.deployTag));
    waiting = [];

    for (const [commit, group] of groupBy(claims, ({ deployTag }) => deployTag.commit)) {
      onCommit?.(group.map(({ candidate }) => candidate));
      const result = await judge.judge(commit, group, { fetch });
      const judged: Judged[] = [];
      for (const claim of group) {
        const { candidate } = claim;
        try {
          const passed = result.passed.get(claim);
          if (!passed) throw result.errors.get(claim);
          if (candidate.entry !== claim.entry) await passed.checkEntry(candidate.entry);
          errors.delete(candidate);
          judged.push({ ...passed, candidate, commit });
        } catch (error) {
          errors.set(candidate, error);
          if (result.errors.get(claim) instanceof Refusal) waiting.push(candidate);
        }
      }
      for (const [candidate, error] of (await onPassed?.(judged)) ?? [])
        errors.set(candidate, error);
    }
  }
  return errors;
}
