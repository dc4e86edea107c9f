/** Hashes files on the disk. One that cannot be read has no hash. */
import { createHash, type Hash } from 'node:crypto';
import fs from 'node:fs';
import type { ContentFile } from '../model/content.js';
import { errorCode } from '../model/problem.js';
import { blobHash, hashOf, type HashName } from '../model/revision.js';
import { osPath } from '../model/text.js';

let buffer: Buffer | undefined;

function hashFile(path: string, hash: Hash): string | undefined {
  buffer ??= Buffer.allocUnsafe(1024 * 1024);
  let fd: number | undefined;
  try {
    fd = fs.openSync(osPath(path), 'r');
    for (let size; (size = fs.readSync(fd, buffer)) > 0;) hash.update(buffer.subarray(0, size));
    return hash.digest('hex');
  } catch (error) {
    if (errorCode(error) === 'EACCES' || errorCode(error) === 'EIO') return undefined;
    throw error;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/** The id that git would give the file. */
export const blobIdOf = (path: string, hash: HashName, size: number): string | undefined =>
  hashFile(path, blobHash(hash, size));

/** The digest that the bytes of a published file must have. */
export const expectedDigest = (file: ContentFile): string => file.lfs ?? file.id;

/** Hashes what is at `path` so that it can be compared with `expectedDigest(file)`. */
export const digest = (path: string, file: ContentFile): string | undefined =>
  file.lfs ? hashFile(path, createHash('sha256')) : blobIdOf(path, hashOf(file.id), file.size);
