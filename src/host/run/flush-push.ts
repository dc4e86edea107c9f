import fs from 'node:fs';
import type { Repository } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { ancestors } from '../../model/paths.js';
import { osPath } from '../../model/text.js';
import { flush, flushFileSystem } from '../../system/flush.js';

/** A folder that changed longer ago than this needs no flush: Linux writes changes back within about 30 seconds. */
const RECENT_MS = 10 * 60 * 1000;

/** Whether `core.fsync` has git flush the files of objects and refs. By default it flushes neither. */
export function gitFlushes({ config }: Repository): boolean {
  const parts = (configValue(config, 'core.fsync') ?? '').split(/[\s,]+/);
  const has = (...names: string[]) => names.some((name) => parts.includes(name));
  if (parts.some((part) => part.startsWith('-'))) return false;
  return has('all') || (has('reference') && has('objects', 'committed', 'added', 'loose-object'));
}

/**
 * Makes the tags durable. Git flushes the files of a push, but not the folders that it renames them
 * into. Without the `refs` of a push, nothing says what has changed, so the whole file system is flushed.
 */
export async function flushTags(repo: Repository, refs?: string[]): Promise<void> {
  const { folder } = repo;
  if (!refs || !gitFlushes(repo)) return flushFileSystem(folder);
  const objects = fs.readdirSync(`${folder}/objects`).filter((name) => /^(..|pack)$/.test(name));
  const since = performance.timeOrigin - RECENT_MS;
  const exists = (path: string) => fs.existsSync(osPath(`${folder}/${path}`));
  const modified = (path: string) =>
    fs.statSync(`${folder}/${path}`, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const changed = [
    ...[...new Set(refs.flatMap(ancestors)), 'reftable'].filter(exists),
    ...['objects', ...objects.map((name) => `objects/${name}`)].filter(
      (path) => modified(path) > since,
    ),
  ].map((path) => `${folder}/${path}`);
  // A gc may remove a folder meanwhile.
  await flush(folder, changed).catch(() => flushFileSystem(folder));
}
