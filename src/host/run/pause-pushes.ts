/**
 * Git may drop an object only while no push is under way: a push that has been checked may rely on
 * objects that no ref leads to yet.
 */
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, Problem } from '../../model/problem.js';
import { removePath } from '../../system/files.js';
import { takeLock } from '../../system/lock.js';
import type { HostContext } from '../context.js';

const TIMEOUT_MS = 60_000;

/** Whether a process is git receiving a push in `repo`. Another user's counts, since its folder cannot be read. */
function isReceiving(pid: string, repo: string): boolean {
  try {
    const command = fs.readFileSync(`/proc/${pid}/cmdline`, 'latin1');
    if (!/^([^\0]*\/)?git(-|\0([^\0]*\0)*)receive-pack\0/.test(command)) return false;
    return fs.readlinkSync(`/proc/${pid}/cwd`) === repo;
  } catch (error) {
    return errorCode(error) === 'EACCES';
  }
}

/** Does `work` once the pushes under way have ended. Meanwhile `pre-receive` turns others away. */
export async function withPushesPaused<Value>(
  { repo, records }: HostContext,
  onWait: (what: string) => void,
  work: () => Promise<Value>,
): Promise<Value> {
  const folder = `${records.folder}/pruning`;
  const { release } = takeLock(folder, () => onWait('another peghook prune'));
  try {
    const stillReceiving = (pids: string[]) => pids.filter((pid) => isReceiving(pid, repo.folder));
    let pushes = stillReceiving(fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name)));
    if (pushes.length > 0) onWait('a push to end');
    for (const deadline = Date.now() + TIMEOUT_MS; pushes.length > 0;) {
      if (Date.now() > deadline) {
        throw new Problem(
          `a push is still under way (process ${pushes.join(', ')}), so nothing was pruned`,
          'run peghook prune again once it has ended',
        );
      }
      await sleep(50);
      pushes = stillReceiving(pushes);
    }
    return await work();
  } finally {
    // While the lock's file exists, pre-receive must start flock for each push.
    removePath(folder);
    release();
  }
}
