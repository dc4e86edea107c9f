/**
 * Tells whether anybody has touched a revision since peghook did. Every edit, link and rename sets
 * a ctime to the clock's time, and nobody can choose a ctime, so no file has to be read.
 */
import { execFile } from 'node:child_process';
import type { Stats } from 'node:fs';
import { entriesIn, lstat } from './site.js';

/** In milliseconds, by the root's clock. */
export interface Seal {
  /**
   * Each ctime in the revision lies between these two. An earlier one would be an edit under a
   * clock that fell back, or a folder of another file system that is now mounted in the same place.
   */
  from: number;
  to: number;
  /** No file was written later. This finds an edit that was made between `from` and `to`. */
  writtenBy: number;
}

/** From this many files on, starting `find` costs less than asking about each from here. */
const FILES_WORTH_A_PROCESS = 1500;

/** Whether anything at or below `path` is missing, or passes the test. */
export function anyBelow(path: string, test: (stats: Stats) => boolean): boolean {
  const stats = lstat(path);
  if (!stats || test(stats)) return true;
  return (
    stats.isDirectory() && entriesIn(path).some(({ name }) => anyBelow(`${path}/${name}`, test))
  );
}

/** Resolves to nothing where there is no GNU `find` to ask. */
function askFind(folder: string, { from, to, writtenBy }: Seal): Promise<boolean | undefined> {
  // A microsecond of margin, for the nanoseconds that a double has no room for.
  const at = (time: number, margin: number) => `@${(time / 1000 + margin).toFixed(6)}`;
  const tests = [
    ['!', '-newerct', at(from, -2e-6)],
    ['-o', '-newerct', at(to, 1e-6)],
    ['-o', '-type', 'f', '-newermt', at(writtenBy, 1e-6)],
  ].flat();
  return new Promise((resolve) => {
    execFile('find', [folder, '(', ...tests, ')', '-print', '-quit'], (error, found) =>
      resolve(error ? undefined : !found),
    );
  });
}

export async function isIntact(folder: string, seal: Seal, files: number): Promise<boolean> {
  const large = files >= FILES_WORTH_A_PROCESS && process.platform === 'linux';
  const isTouched = (stats: Stats) =>
    stats.ctimeMs < seal.from ||
    stats.ctimeMs > seal.to ||
    (stats.isFile() && stats.mtimeMs > seal.writtenBy);
  try {
    return (large ? await askFind(folder, seal) : undefined) ?? !anyBelow(folder, isTouched);
  } catch {
    return false;
  }
}
