/** An index has a line `<revision>/<entry>` for each revision of a tree, newest first. */
import type { Target } from './revision.js';

export const indexText = (revisions: Target[]): string =>
  revisions.map(({ revision, entry }) => `${revision}/${entry}\n`).join('');

/** The entry of each revision that an index lists, or nothing for text that is not an index. */
export function parseIndex(text: string): Map<string, string> | undefined {
  const lines = new Map<string, string>();
  for (const line of text.split('\n')) {
    if (/^[0-9a-f]{32}\/[^]/.test(line)) lines.set(line.slice(0, 32), line.slice(33));
    else if (line) return undefined;
  }
  return lines.size > 0 ? lines : undefined;
}

/**
 * The mtime, in seconds, for an index that replaces one whose mtime is `previous`. It is always later:
 * nginx builds its ETag from size and whole seconds, and would answer 304 after a rollback within a second.
 */
export const nextIndexTime = (previous: number, now: number): number =>
  Math.max(Math.floor(previous) + 1, Math.floor(now));
