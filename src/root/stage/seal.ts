/**
 * Tells whether anybody has touched a revision since peghook did. Every edit, link and rename sets
 * a ctime to the clock's time, and nobody can choose a ctime, so no file has to be read.
 */
import type { Stats } from 'node:fs';
import { entriesIn, lstat } from '../../system/files.js';
import { findsAny, isWorthAProcess } from './large-folders.js';

/** In milliseconds, by the root's clock. */
export interface Seal {
  /**
   * Each ctime in the revision lies between these two. An earlier one would be an edit under a
   * clock that fell back, or a folder of another file system that is now mounted in the same place.
   */
  from: number;
  to: number;
  /** No file was written between this and `to`. A later mtime is one that was made from the content. */
  writtenBy: number;
}

/** Whether anything at or below `path` is missing, or passes the test. */
export function anyBelow(path: string, test: (stats: Stats) => boolean): boolean {
  const stats = lstat(path);
  if (!stats || test(stats)) return true;
  return (
    stats.isDirectory() && entriesIn(path).some(({ name }) => anyBelow(`${path}/${name}`, test))
  );
}

/** The same test for GNU `find`, with a microsecond of margin for the nanoseconds that a double lacks. */
function findTest({ from, to, writtenBy }: Seal): string[] {
  const at = (time: number, margin: number) => `@${(time / 1000 + margin).toFixed(6)}`;
  return [
    ['!', '-newerct', at(from, -2e-6)],
    ['-o', '-newerct', at(to, 1e-6)],
    ['-o', '-type', 'f', '-newermt', at(writtenBy, 1e-6), '!', '-newermt', at(to, 1e-6)],
  ].flat();
}

export async function isIntact(folder: string, seal: Seal, files: number): Promise<boolean> {
  const isTouched = (stats: Stats) =>
    stats.ctimeMs < seal.from ||
    stats.ctimeMs > seal.to ||
    (stats.isFile() && stats.mtimeMs > seal.writtenBy && stats.mtimeMs <= seal.to);
  try {
    const found = isWorthAProcess(files) ? await findsAny(folder, findTest(seal)) : undefined;
    return !(found ?? anyBelow(folder, isTouched));
  } catch {
    return false;
  }
}
