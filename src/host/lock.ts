import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { errorCode, Problem } from '../model/problem.js';

const BUSY = 75;

/** The lock belongs to the open file, so it stays with this process when `flock` has exited. */
function flock(fd: number, wait: boolean): boolean {
  const args = wait ? ['3'] : ['--nonblock', `--conflict-exit-code=${BUSY}`, '3'];
  const { status, error, stderr } = spawnSync('flock', args, {
    stdio: ['ignore', 'ignore', 'pipe', fd],
  });
  if (status === 0 || status === BUSY) return status === 0;
  throw new Problem(
    `cannot take the lock: ${error?.message ?? String(stderr).trim()}`,
    'install flock (util-linux), and keep the repository on a file system that has locks',
  );
}

function describeHolder(path: string): string {
  const holder = fs.readFileSync(path, 'utf8').trim();
  const seconds = Math.round((Date.now() - fs.statSync(path).mtimeMs) / 1000);
  return holder ? `${holder}, for ${seconds} s` : 'another run';
}

/**
 * Takes the kernel's lock on `<folder>/lock`, until `release` or any death frees it.
 * `holder` is noted in the file for those who have to wait; without one, nothing is written.
 */
export function takeLock(folder: string, onWait: (holder: string) => void, holder?: string) {
  const path = `${folder}/lock`;
  for (let waited = false; ;) {
    fs.mkdirSync(folder, { recursive: true });
    // Reading is enough for a lock, and works on a file that another user made.
    const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_CREAT);
    if (!flock(fd, false)) {
      onWait(describeHolder(path));
      waited = flock(fd, true);
    }
    // If the state was deleted meanwhile, this is a lock that nobody else can see.
    if (fs.statSync(path, { throwIfNoEntry: false })?.ino !== fs.fstatSync(fd).ino) {
      fs.closeSync(fd);
      continue;
    }
    try {
      if (holder) fs.writeFileSync(path, `${holder.padEnd(200)}\n`, { flag: 'r+' });
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC' && errorCode(error) !== 'EACCES') throw error;
    }
    return { release: () => fs.closeSync(fd), waited };
  }
}
