/**
 * A seal is the span of time in which peghook last touched a revision. It tells, without reading any file,
 * whether anybody has touched the revision since: every edit, link and rename sets the ctime to the
 * clock's time, and nobody can set a ctime back.
 */
import type { Stats } from 'node:fs';
import { entriesIn, lstat } from '../../system/files.js';
import { findsAny, isWorthAProcess } from './large-folders.js';

/** In milliseconds, by the clock of the root's file system. */
export interface Seal {
  /**
   * Each ctime in the revision lies between these two. An earlier one means an edit after the clock
   * was set back, or that another file system has been mounted here.
   */
  from: number;
  to: number;
  /**
   * When peghook had written the last file. An mtime between this and `to` means an edit during the deploy.
   * An mtime after `to` is a content time (see file-times.ts).
   */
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

/** `isTouched` as a test for GNU `find`. The margins allow for the nanoseconds that a JavaScript number lacks. */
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
