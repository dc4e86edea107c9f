/**
 * Web servers make a file's ETag from its size and its mtime in whole seconds. So where one URL serves
 * many revisions, each file has a "content time": an mtime that is made from its content. The ETag then
 * changes when the bytes do, and only then, whenever and on whichever host the file was written.
 *
 * The times lie in the years 2034 to 2037. A browser that gets no Cache-Control keeps a file for a
 * tenth of its age, so a time in the past would hide deploys for months. Some file systems end in 2038.
 */
import fs from 'node:fs';
import type { ContentFile } from '../model/content.js';
import { parent } from '../model/paths.js';
import { errorCode } from '../model/problem.js';
import { hashOf } from '../model/revision.js';
import { osPath } from '../model/text.js';
import { entriesIn, lstat } from '../system/files.js';
import { flush } from '../system/flush.js';
import { blobIdOf } from './digest.js';
import type { Staging } from './staging.js';

/**
 * Which revisions of a tree need content times. A site serves files of all of them: kept assets, and
 * previews. A `latest` link serves only the live one, so an older one gets them when it goes live again.
 */
export type TimedRevisions = (tree: string) => 'all' | 'live' | 'none';

const FIRST = Date.UTC(2034, 0) / 1000;
const SPAN = Date.UTC(2038, 0) / 1000 - FIRST;

const contentTime = (blobId: string) => FIRST + (parseInt(blobId.slice(0, 12), 16) % SPAN);

/** An LFS file's time may be made from its pointer's id or, if it was set later, from its own bytes. */
export function hasContentTime(path: string, file: ContentFile, stats = lstat(path)): boolean {
  const isFrom = (id?: string) => id !== undefined && stats?.mtimeMs === contentTime(id) * 1000;
  return isFrom(file.id) || (!!file.lfs && isFrom(blobIdOf(path, hashOf(file.id), file.size)));
}

/** Gives false for another user's file: only the owner may choose a file's time. */
export function setContentTime(path: string, blobId: string): boolean {
  try {
    fs.utimesSync(osPath(path), Date.now() / 1000, contentTime(blobId));
    return true;
  } catch (error) {
    if (errorCode(error) === 'EPERM') return false;
    throw error;
  }
}

/** The files at or below `path` whose mtime cannot be a content time. It reads none of them. */
function untimedFiles(path: string): string[] {
  const stats = lstat(path);
  if (stats?.isDirectory())
    return entriesIn(path).flatMap(({ name }) => untimedFiles(`${path}/${name}`));
  if (!stats?.isFile()) return [];
  const seconds = stats.mtimeMs / 1000;
  return Number.isInteger(seconds) && seconds >= FIRST && seconds < FIRST + SPAN ? [] : [path];
}

/** Gives content times to published files, which were restored by `cp -r` or written before they needed any. */
export class TimeMender {
  /** By the replaced file, so that revisions which shared that file share its copy too. */
  private readonly copies = new Map<string, string>();

  constructor(private readonly staging: Staging) {}

  /** For files or whole revisions, named from the content root. It needs nothing from git. */
  async mendBelow(paths: string[]): Promise<void> {
    for (const path of paths) await this.mend(untimedFiles(this.staging.root.path(path)));
  }

  /** Another user's file is replaced with a copy. One that cannot be read is left for `verify` to find. */
  async mend(files: string[]): Promise<void> {
    const { root } = this.staging;
    const replacements = new Map<string, string>();
    for (const file of files) {
      const { mode, size, ino } = fs.lstatSync(osPath(file));
      const id = blobIdOf(file, root.hash, size);
      if (!id || setContentTime(file, id)) continue;
      const replacement = await this.staging.newPath();
      fs.linkSync(await this.copyOf(file, id, `${ino} ${mode} ${id}`), replacement);
      replacements.set(file, replacement);
    }
    await flush(
      root.folder,
      files.map((file) => replacements.get(file) ?? file),
    );
    for (const [file, replacement] of replacements) fs.renameSync(replacement, osPath(file));
    await flush(root.folder, [...replacements.keys()].map(parent));
  }

  private async copyOf(file: string, blobId: string, key: string): Promise<string> {
    let copy = this.copies.get(key);
    if (copy) return copy;
    copy = await this.staging.newPath();
    fs.copyFileSync(osPath(file), copy, fs.constants.COPYFILE_FICLONE);
    setContentTime(copy, blobId);
    this.copies.set(key, copy);
    return copy;
  }
}
