import fs from 'node:fs';
import { errorCode, Problem } from '../model/problem.js';
import { runProcessSync, whyFailed } from './process.js';

const { O_CREAT, O_RDONLY, O_RDWR } = fs.constants;

/**
 * The lock belongs to the open file, so it stays with this process when `flock` has exited.
 * BusyBox's `flock` knows only the short flags, and both exit with 1, and print nothing, if the lock is taken.
 */
function flock(fd: number, wait: boolean): boolean {
  const result = runProcessSync('flock', wait ? ['3'] : ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'pipe', fd],
  });
  if (result.exitCode === 0) return true;
  if (result.exitCode === 1 && !wait && !result.stderr) return false;
  throw new Problem(
    `cannot take the lock: ${whyFailed(result)}`,
    'install flock (util-linux), and keep the repository on a file system that has locks',
  );
}

/**
 * NFS locks only a file that is open for writing. Other file systems also lock one that can only be
 * read, such as another user's.
 */
function openLockFile(path: string): { fd: number; isWritable: boolean } {
  try {
    return { fd: fs.openSync(path, O_RDWR | O_CREAT), isWritable: true };
  } catch (error) {
    if (!fs.existsSync(path)) throw error;
    return { fd: fs.openSync(path, O_RDONLY), isWritable: false };
  }
}

function describeHolder(path: string): string {
  const holder = fs.readFileSync(path, 'utf8').trim();
  const seconds = Math.round((Date.now() - fs.statSync(path).mtimeMs) / 1000);
  return holder ? `${holder}, for ${seconds} s` : 'another run';
}

/**
 * Takes the kernel's lock on `<folder>/lock`, until `release` or any death frees it.
 * `holder` says who has it, and is written in the file for others' `onWait`; without one, nothing is written.
 */
export function takeLock(folder: string, onWait: (holder: string) => void, holder?: string) {
  const path = `${folder}/lock`;
  for (let waited = false; ;) {
    fs.mkdirSync(folder, { recursive: true });
    const { fd, isWritable } = openLockFile(path);
    if (!flock(fd, false)) {
      onWait(describeHolder(path));
      waited = flock(fd, true);
    }
    // If the file was deleted meanwhile, the next process would lock a new one. So start again with that.
    if (fs.statSync(path, { throwIfNoEntry: false })?.ino !== fs.fstatSync(fd).ino) {
      fs.closeSync(fd);
      continue;
    }
    try {
      if (holder && isWritable) fs.writeSync(fd, `${holder.padEnd(200)}\n`, 0);
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC') throw error;
    }
    return { release: () => fs.closeSync(fd), waited };
  }
}
