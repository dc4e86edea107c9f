/** Git's own folders in the repository, and the locks that it leaves there. */
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { osPath, shellWord } from '../../model/text.js';
import { lstat, pathsIn } from '../../system/files.js';
import type { HostContext } from '../context.js';
import { need } from './shared.js';

/** A git that is at work gives its lock back within this time. */
const LOCK_MS = 2000;

export const foldersIn = (folder: string): string[] =>
  pathsIn(folder).filter((path) =>
    fs.statSync(osPath(path), { throwIfNoEntry: false })?.isDirectory(),
  );

const allFolders = (top: string): string[] => [top, ...foldersIn(top).flatMap(allFolders)];

export const refFolders = ({ repo }: HostContext): string[] => [
  ...allFolders(`${repo.folder}/refs`),
  `${repo.folder}/reftable`,
];

/** A git that was killed leaves its lock, and every push that needs that lock fails. */
export async function checkLocks(host: HostContext): Promise<void> {
  const locks = [
    ...['HEAD', 'packed-refs', 'shallow'].map((name) => `${host.repo.folder}/${name}.lock`),
    ...refFolders(host).flatMap(pathsIn),
  ].filter((path) => path.endsWith('.lock') && lstat(path));
  if (locks.length > 0) await sleep(LOCK_MS);
  const stale = locks.filter((path) => Date.now() - (lstat(path)?.mtimeMs ?? Infinity) >= LOCK_MS);
  need(
    stale.length === 0,
    `git has left the lock ${stale.join(', ')}`,
    `if no git is at work in the repository, run: rm ${stale.map(shellWord).join(' ')}`,
  );
}
