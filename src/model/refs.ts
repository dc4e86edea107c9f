/** Git's line formats: a hook's input, and the output of `for-each-ref`, `rev-list` and `status`. */
import { UsageError } from './problem.js';

export const TAGS = 'refs/tags/';
export const HEADS = 'refs/heads/';

/**
 * The ref of the host's report. It lies directly in `refs/`, as `refs/stash` does. Git lets no push write such a ref, and
 * `git push --mirror` does not send one, so it never passes from one host to another.
 */
export const REPORT_REF = 'refs/peghook-report';

/** A folder that holds each live build, so that one fetch gets their lists of files along with the report. */
export const LIVE_BUILDS_REF = 'refs/peghook-builds';

/** Stands for the id of a ref that git cannot read. */
export const BROKEN_REF = '';

export interface RefUpdate {
  ref: string;
  /** Absent for a new ref. */
  before?: string;
  /** Absent for a deleted ref. */
  after?: string;
}

const ID = '([0-9a-f]{40}|[0-9a-f]{64})';
const UPDATE = new RegExp(`^${ID} ${ID} ([^ ]+)$`);

export function parseUpdates(input: string): RefUpdate[] {
  const present = (id: string) => (/[^0]/.test(id) ? id : undefined);
  return input
    .split(/\r?\n/)
    .filter(Boolean)
    .map((line) => {
      const [, before, after, ref] = UPDATE.exec(line) ?? [];
      if (before && after && ref) return { ref, before: present(before), after: present(after) };
      throw new UsageError(
        `the hook's input is not "<old id> <new id> <ref>": ${line.slice(0, 100)}`,
        'to recover by hand, run the hook with nothing on standard input',
      );
    });
}

/** From lines of `<id> <name>`, the id of each name. */
export function parseRefs(listing: string): Map<string, string> {
  const refs = new Map<string, string>();
  for (const line of listing.split('\n')) {
    const space = line.indexOf(' ');
    if (space > 0) refs.set(line.slice(space + 1), line.slice(0, space));
  }
  return refs;
}

/** From lines of `<commit> <parent>...`, parents first, a function that counts ancestors. */
export function ancestorCounter(listing: string): (commit: string) => number {
  const parents = new Map<string, string[]>();
  /** For each commit, its nearest ancestor that is a merge or has no parent, and how many steps away that is. */
  const bases = new Map<string, { base: string; steps: number }>();
  for (const line of listing.split('\n').filter(Boolean)) {
    const [commit = '', ...above] = line.split(' ');
    const only = above.length === 1 ? bases.get(above[0] ?? '') : undefined;
    parents.set(commit, above);
    bases.set(commit, { base: only?.base ?? commit, steps: only ? only.steps + 1 : 0 });
  }

  const counts = new Map<string, number>();
  return (commit) => {
    const { base, steps } = bases.get(commit) ?? { base: commit, steps: 0 };
    let count = counts.get(base);
    if (count === undefined) {
      const seen = new Set(parents.get(base));
      for (const next of seen) for (const above of parents.get(next) ?? []) seen.add(above);
      counts.set(base, (count = seen.size));
    }
    return count + steps;
  };
}

export interface WorkStatus {
  /** Absent before the first commit. */
  commit?: string;
  /** How many commits of the upstream the branch lacks. */
  behind: number;
  upstream?: string;
  /** The paths that are changed, staged or untracked. */
  dirty: string[];
}

/** How many fields stand before the path, in each kind of record. */
const FIELDS: Record<string, number | undefined> = { '1': 8, u: 10, '?': 1 };

/** Parses `git status --porcelain=v2 --branch -z --no-renames`. */
export function parseStatus(listing: string): WorkStatus {
  const status: WorkStatus = { behind: 0, dirty: [] };
  for (const record of listing.split('\0')) {
    const fields = record.split(' ');
    const [kind = '', key, value = '', second] = fields;
    const skip = FIELDS[kind];
    if (typeof skip === 'number')
      status.dirty.push(fields.slice(skip).join(' ').replace(/\/$/, ''));
    else if (key === 'branch.oid' && value !== '(initial)') status.commit = value;
    else if (key === 'branch.upstream') status.upstream = value;
    else if (key === 'branch.ab') status.behind = Math.abs(Number(second));
  }
  return status;
}
