import type { Target } from './revision.js';

export const indexText = (revisions: Target[]): string =>
  revisions.map(({ revision, entry }) => `${revision}/${entry}\n`).join('');

/** The revisions that an index names, or nothing for text that is not an index. */
export function parseIndex(text: string): string[] | undefined {
  const lines = text.split('\n').filter(Boolean);
  return lines.length > 0 && lines.every((line) => /^[0-9a-f]{32}\/[^]/.test(line))
    ? lines.map((line) => line.slice(0, 32))
    : undefined;
}

/**
 * The mtime, in seconds, for an index that replaces one from `previous`. nginx builds its ETag
 * from whole seconds and size, so a quick rollback would otherwise be answered with 304.
 */
export const nextIndexTime = (previous: number, now: number): number =>
  Math.max(Math.floor(previous) + 1, Math.floor(now));
