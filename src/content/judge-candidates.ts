/** Judges candidates, each in the commit that its content is to come from. */
import { TagTooLarge } from '../git/walk.js';
import type { Failure } from '../model/failure.js';
import { groupBy, type Errors } from '../model/groups.js';
import { oldestFirst } from '../model/order.js';
import { explain, Refusal } from '../model/problem.js';
import { originsOf, type Candidate } from '../model/candidates.js';
import type { AcceptedRevision, Judge } from './judge.js';

/** A candidate that has passed, and the commit in which it was judged. */
export interface Judged extends AcceptedRevision {
  candidate: Candidate;
  commit: string;
}

export interface Handlers {
  /** Called before the candidates of one commit are judged. */
  onCommit?: (candidates: Candidate[]) => void;
  /** Gets those of them that have passed, say to stage them. Returns the errors of any that it could not handle. */
  onPassed?: (judged: Judged[]) => Promise<Errors<Candidate>>;
}

export function failureOf({ tree, revision, tags: [{ tag }] }: Candidate, error: unknown): Failure {
  return error instanceof TagTooLarge
    ? { what: 'tag', tag, ...explain(error) }
    : { what: 'revision', tag, tree, revision, ...explain(error) };
}

/**
 * Takes one commit at a time, oldest first, so that each revision is a small diff from the one
 * before. Several tags may name one revision. If it is refused in the oldest tag's commit, the next is tried.
 */
export async function judgeCandidates(
  judge: Judge,
  due: Candidate[],
  fetch: boolean,
  { onCommit, onPassed }: Handlers = {},
): Promise<Errors<Candidate>> {
  const errors: Errors<Candidate> = new Map();
  const origins = new Map(due.map((candidate) => [candidate, originsOf(candidate)]));
  for (let waiting = due, round = 0; waiting.length > 0; round++) {
    const items = waiting.flatMap((candidate) => {
      const origin = origins.get(candidate)?.[round];
      if (!origin) return [];
      const { tree, revision } = candidate;
      return { candidate, tree, revision, tag: origin.deployTag.tag, ...origin };
    });
    items.sort((a, b) => oldestFirst(a.deployTag, b.deployTag));
    waiting = [];

    for (const [commit, group] of groupBy(items, ({ deployTag }) => deployTag.commit)) {
      onCommit?.(group.map(({ candidate }) => candidate));
      const result = await judge.judge(commit, group, { fetch });
      const judged: Judged[] = [];
      for (const item of group) {
        const { candidate } = item;
        try {
          const passed = result.passed.get(item);
          if (!passed) throw result.errors.get(item);
          if (candidate.entry !== item.entry) await passed.checkEntry(candidate.entry);
          errors.delete(candidate);
          judged.push({ ...passed, candidate, commit });
        } catch (error) {
          errors.set(candidate, error);
          if (result.errors.get(item) instanceof Refusal) waiting.push(candidate);
        }
      }
      for (const [candidate, error] of (await onPassed?.(judged)) ?? [])
        errors.set(candidate, error);
    }
  }
  return errors;
}
