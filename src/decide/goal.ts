/** What the tags and the settings ask for, in the root and on every mirror alike. */
import type { Candidate, DesiredTree } from '../model/candidates.js';
import type { Explanation } from '../model/problem.js';
import { prefixOf, type HashName } from '../model/revision.js';
import type { RetentionRules } from './retention.js';

export interface Goal {
  hash: HashName;
  desiredTrees: DesiredTree[];
  /** What the tags of previews ask for. */
  desiredPreviews: DesiredTree[];
  retracted: ReadonlySet<string>;
  unusableTags: UnusableTag[];
  /** The tags of this push. */
  pushed: ReadonlySet<string>;
  /** The requests of earlier pushes that still wait to go live in a held tree. See `newRequestFor`. */
  waiting: ReadonlySet<string>;
  rules: RetentionRules;
}

/**
 * A tag that does not count in this run, but may have counted when an index was written. While it
 * could explain why an index differs from what the other tags ask for, that tree is held.
 */
export type UnusableTag = Explanation & {
  /** For messages, as in "the tag v1". */
  label: string;
} & (
    | { kind: 'known'; revisions: ReadonlySet<string>; date: number | 'unknown' }
    // Its objects are damaged, so it may name any revision. `date` is the latest that it can have.
    | { kind: 'damaged'; date: number | 'unknown' }
    // Reading it was stopped at a limit, which may have been higher before.
    | { kind: 'tooLarge' }
    // The tags of these revisions are not in the repository, and nobody is known to have deleted them.
    | { kind: 'missing'; revisions: ReadonlySet<string> }
  );

/**
 * If this push asks for the candidate, or an earlier one that still waits, gives that request as
 * `<tag> <revision>`. The tag alone would not do: a release may wait in one tree, and be out of date in another.
 */
export function newRequestFor({ tags, revision }: Candidate, { pushed, waiting }: Goal) {
  for (const { tag } of tags) {
    const request = `${tag} ${revision}`;
    if (pushed.has(tag) || waiting.has(request)) return request;
  }
  return undefined;
}

/**
 * Ends the waiting in each tree where revisions have just been found to have `lost` their tags. What a
 * backup remembers as waiting must not replace a revision that was deployed after the backup.
 */
export function withoutStaleRequests(goal: Goal, lost: string[]): Goal {
  const prefixes = new Set(lost.map(prefixOf));
  const isCurrent = (request: string) => !prefixes.has(prefixOf(request.split(' ')[1] ?? ''));
  return { ...goal, waiting: new Set([...goal.waiting].filter(isCurrent)) };
}

/** The goal for just some of the trees. */
export function limitedTo(goal: Goal, trees: string[]): Goal {
  const wanted = new Set(trees);
  const isWanted = ({ tree }: DesiredTree) => wanted.has(tree);
  return {
    ...goal,
    desiredTrees: goal.desiredTrees.filter(isWanted),
    desiredPreviews: goal.desiredPreviews.filter(isWanted),
  };
}
