import { createHash } from 'node:crypto';
import fs from 'node:fs';
import type { ContentFile } from '../model/content.js';
import { errorCode } from '../model/problem.js';
import { blobHash, hashOf } from '../model/revision.js';
import { osPath } from '../model/text.js';

let buffer: Buffer | undefined;

/** The digest that the bytes of a published file must have. */
export const expectedDigest = (file: ContentFile): string => file.lfs ?? file.id;

/** Hashes what is at `path` the way `file` is hashed. A file that cannot be read has no digest. */
export function digest(path: string, file: ContentFile): string | undefined {
  const hash = file.lfs ? createHash('sha256') : blobHash(hashOf(file.id), file.size);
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
