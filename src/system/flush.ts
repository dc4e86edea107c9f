import fs from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { batches } from '../model/groups.js';
import { errorCode, Problem } from '../model/problem.js';
import { osPath } from '../model/text.js';
import { runProcess, whyFailed } from './process.js';

/** Beyond this many, one flush of the file system is quicker than one for each. */
const MAX_SINGLE_FLUSHES = 100;
const FLUSH_PAUSE_MS = 150;

/** In a list of paths to flush, this asks for the whole file system. */
export const EVERYTHING = '';

async function flushOne(path: string): Promise<void> {
  const handle = await fs.open(osPath(path), 'r');
  try {
    await handle.sync();
  } catch (error) {
    // Some network file systems have no flush for a folder, and need none (EINVAL). Windows flushes
    // nothing that is open only for reading (EPERM), and there only `peg` writes, never a host.
    if (!['EINVAL', 'EPERM'].includes(errorCode(error) ?? '')) throw error;
  } finally {
    await handle.close();
  }
}

/** Flushes the whole file system that holds `path`. Only Linux can. */
export async function flushFileSystem(path: string): Promise<void> {
  if (process.platform !== 'linux') return;
  const result = await runProcess('sync', ['-f', path]);
  if (result.exitCode !== 0)
    throw new Problem(
      `cannot flush ${path}: ${whyFailed(result, 1)}`,
      'check the disk and its free space, then try again',
    );
}

/** Flushes again and again while `writing` goes on, so that the final flush has little left to do. */
export async function flushDuring(path: string, writing: Promise<unknown>): Promise<void> {
  const ended = writing.then(
    () => true,
    () => true,
  );
  try {
    while (!(await Promise.race([ended, sleep(FLUSH_PAUSE_MS, false, { ref: false })])))
      await flushFileSystem(path);
  } finally {
    await writing;
  }
}

/**
 * Makes files and folders durable. A few are flushed one by one, so that a small deploy does not
 * wait for whatever else is being written to the file system of `anchor`.
 */
export async function flush(anchor: string, paths: Iterable<string>): Promise<void> {
  const distinct = [...new Set(paths)];
  const isMany = distinct.length > MAX_SINGLE_FLUSHES || distinct.includes(EVERYTHING);
  if (isMany && process.platform === 'linux') {
    return flushFileSystem(anchor);
  }
  for (const batch of batches(distinct, 16)) await Promise.all(batch.map(flushOne));
}
