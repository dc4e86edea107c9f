/**
 * Writes an object and a ref as gitrepository-layout(5) describes them. `git hash-object` and
 * `git update-ref` would add a tenth to a small deploy, and neither replaces a damaged file.
 */
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { deflateSync } from 'node:zlib';
import { objectId } from '../model/revision.js';
import { writeFlushed } from '../system/files.js';
import type { Repository } from './repository.js';

/** The file is flushed. Returns the folders that the caller must still flush. */
export function writeLoose(repo: Repository, type: 'blob' | 'tree', body: Buffer): string[] {
  const id = objectId(repo.hash, type, body);
  const objects = `${repo.folder}/objects`;
  const folder = `${objects}/${id.slice(0, 2)}`;
  const isNew = fs.mkdirSync(folder, { recursive: true }) !== undefined;
  // Git's own prefix, so that git gc removes what a killed run leaves.
  const draft = `${folder}/tmp_obj_${randomBytes(6).toString('hex')}`;
  const bytes = Buffer.concat([Buffer.from(`${type} ${body.length}\0`), body]);
  writeFlushed(draft, deflateSync(bytes, { level: 1 }), { mode: 0o444 });
  fs.renameSync(draft, `${folder}/${id.slice(2)}`);
  return isNew ? [objects, folder] : [folder];
}

/** Only for a ref that nobody else writes: a lock file on it is taken to be left by a killed run, and is removed. */
export async function setOwnRef(repo: Repository, ref: string, id: string): Promise<void> {
  if (!repo.hasRefFiles) return repo.updateRefs([`update ${ref} ${id}`]);
  const lock = `${repo.folder}/${ref}.lock`;
  if (fs.existsSync(lock)) fs.unlinkSync(lock);
  writeFlushed(lock, `${id}\n`, { flag: 'wx' });
  fs.renameSync(lock, `${repo.folder}/${ref}`);
}
