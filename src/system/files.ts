/** Small helpers over `node:fs`, which keep the bytes of names that are not UTF-8. */
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '../model/problem.js';
import { fromBytes, osPath } from '../model/text.js';

export const lstat = (path: string): fs.Stats | undefined =>
  fs.lstatSync(osPath(path), { throwIfNoEntry: false });

/** What a folder holds. Names that are not UTF-8 keep their bytes. */
export function entriesIn(folder: string): fs.Dirent[] {
  const entries = fs.readdirSync(osPath(folder), { withFileTypes: true, encoding: 'latin1' });
  for (const entry of entries) {
    if (/[\x80-\xff]/.test(entry.name)) entry.name = fromBytes(Buffer.from(entry.name, 'latin1'));
  }
  return entries;
}

/** Gives nothing for what is missing, is no file, or cannot be read. */
export function readIfThere(path: string): Buffer | undefined {
  try {
    return fs.readFileSync(osPath(path));
  } catch {
    return undefined;
  }
}

/** Returns when the bytes are on the disk. Node 18 would ignore the option `flush` of `writeFileSync`. */
export function writeFlushed(
  path: string,
  data: string | Buffer,
  { flag = 'w', mode = 0o666 } = {},
): void {
  const fd = fs.openSync(path, flag, mode);
  try {
    fs.writeFileSync(fd, data);
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

export function readLink(path: string): string | undefined {
  try {
    return fromBytes(fs.readlinkSync(osPath(path), 'buffer'));
  } catch {
    return undefined;
  }
}

/**
 * Not fs-extra's `remove`, which stats each file first, and fails on a folder that `peghook.check` has
 * made read-only.
 */
export function removeFolder(folder: string): void {
  for (const entry of entriesIn(folder)) {
    const path = `${folder}/${entry.name}`;
    if (!entry.isDirectory()) fs.unlinkSync(osPath(path));
    else {
      if (((lstat(path)?.mode ?? 0) & 0o700) !== 0o700) fs.chmodSync(osPath(path), 0o700);
      removeFolder(path);
    }
  }
  fs.rmdirSync(osPath(folder));
}

/** Resolves links in as much of a path as exists. */
export const realPath = (path: string): string =>
  fs.existsSync(path) ? fs.realpathSync(path) : join(realPath(dirname(path)), basename(path));

export const isWithin = (folder: string, path: string): boolean =>
  `${path}/`.startsWith(join(folder, '/'));

/** Deletes a file, or a folder with all that it holds. It need not exist. */
export const removePath = (path: string): void => fs.rmSync(path, { recursive: true, force: true });

/** The paths of what a folder holds. A missing folder counts as empty, since git may remove one at any time. */
export function pathsIn(folder: string): string[] {
  try {
    return entriesIn(folder).map(({ name }) => `${folder}/${name}`);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return [];
    throw error;
  }
}
