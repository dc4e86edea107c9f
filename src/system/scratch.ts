import fs from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { isRunning } from './process.js';

const DAY_MS = 86_400_000;

export const removeScratch = (folder: string): void =>
  fs.rmSync(folder, { recursive: true, force: true, maxRetries: 2 });

/** Lends `work` an empty folder, and then removes it. */
export async function withTemporaryFolder<Value>(work: (folder: string) => Promise<Value>) {
  const folder = fs.mkdtempSync(`${tmpdir()}/peghook-`);
  try {
    return await work(folder);
  } finally {
    removeScratch(folder);
  }
}

/**
 * Makes a folder in `parent` for this process, and removes those of processes that were killed.
 * Another machine or container may share `parent`. Its processes cannot be seen, so its folders go after a day.
 */
export function makeScratch(parent: string): string {
  const machine = encodeURIComponent(hostname());
  fs.mkdirSync(parent, { recursive: true });
  for (const name of fs.readdirSync(parent)) {
    const [, owner, pid] = /^(.*)-(\d+)-\w{6}$/.exec(name) ?? [];
    try {
      const isOld = Date.now() - fs.statSync(`${parent}/${name}`).mtimeMs > DAY_MS;
      if (isOld || (owner === machine && !isRunning(Number(pid))))
        removeScratch(`${parent}/${name}`);
    } catch {
      // Another peg got there first, or a child of the killed one is still writing.
    }
  }
  return fs.mkdtempSync(`${parent}/${machine}-${process.pid}-`);
}
