/**
 * Web servers make a file's ETag from its size and its mtime in whole seconds. So where one URL
 * serves many revisions, each file's mtime is made from its content: the ETag then changes when the
 * bytes do, and only then, whenever and on whichever host the file was written.
 *
 * The times lie in the years 2034 to 2037. A browser that gets no Cache-Control keeps a file for a
 * tenth of its age, so a time in the past would hide deploys for months. Some file systems end in 2038.
 */
import fs from 'node:fs';
import type { ContentFile } from '../model/content.js';
import type { HashName } from '../model/revision.js';
import { osPath } from '../model/text.js';
import { entriesIn, lstat } from '../system/files.js';
import { digest } from './digest.js';

const FIRST = Date.UTC(2034, 0) / 1000;
const SPAN = Date.UTC(2038, 0) / 1000 - FIRST;

const isContentTime = (mtimeMs: number): boolean =>
  mtimeMs % 1000 === 0 && mtimeMs / 1000 >= FIRST && mtimeMs / 1000 < FIRST + SPAN;

export function setContentTime(path: string, blobId: string): void {
  const time = FIRST + (parseInt(blobId.slice(0, 12), 16) % SPAN);
  fs.utimesSync(osPath(path), Date.now() / 1000, time);
}

/** For a revision that was written before its tree needed them. Only a file's owner can set its time. */
export function setContentTimes(path: string, hash: HashName): void {
  const stats = lstat(path);
  if (stats?.isDirectory())
    for (const { name } of entriesIn(path)) setContentTimes(`${path}/${name}`, hash);
  if (!stats?.isFile() || isContentTime(stats.mtimeMs) || stats.uid !== process.getuid?.()) return;
  const like = { id: '0'.repeat(hash === 'sha1' ? 40 : 64), size: stats.size } as ContentFile;
  const id = digest(path, like);
  if (id) setContentTime(path, id);
}
