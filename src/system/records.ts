/**
 * What peghook notes for later runs: small JSON files in `peghook/state`. Each starts with a
 * checksum, and reads as absent if that is wrong. A record is a cache or it is durable.
 */
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { errorCode } from '../model/problem.js';
import { lstat, readIfThere, removePath, writeFlushed } from './files.js';

/** Raise this when the shape or meaning of a record changes. Older records then read as absent. */
const FORMAT = 1;
const CHECKSUM_LENGTH = 40;

export interface StoredRecord<Value> {
  read(): Value | undefined;
  /** This and `clear` never throw, since a deploy goes on without its records. They say whether they worked. */
  write(value: Value): boolean;
  clear(): boolean;
}

/** How one kind of record gets to the disk, and where its errors are noted, if anywhere. */
interface Storage {
  write(path: string, bytes: Buffer): void;
  remove(path: string): void;
  errors?: Map<string, unknown>;
}

function flushFolder(folder: string): void {
  // Windows cannot open a folder.
  if (process.platform === 'win32') return;
  const fd = fs.openSync(folder, 'r');
  try {
    fs.fsyncSync(fd);
  } catch (error) {
    // Some network file systems have no flush for a folder, and need none.
    if (errorCode(error) !== 'EINVAL') throw error;
  } finally {
    fs.closeSync(fd);
  }
}

/** Never writes into the old file, which may be another user's, or share its inode with a backup. */
function writeNewFile(
  path: string,
  bytes: Buffer,
  write: Storage['write'] = fs.writeFileSync,
): void {
  removePath(path);
  fs.mkdirSync(dirname(path), { recursive: true });
  write(path, bytes);
}

/** After a power cut, the file has its old content or the new. */
export function replaceDurably(path: string, bytes: Buffer): void {
  if (readIfThere(path)?.equals(bytes)) return;
  const draft = `${path}.new`;
  try {
    writeNewFile(draft, bytes, writeFlushed);
    if (lstat(path)?.isDirectory()) removePath(path);
    fs.renameSync(draft, path);
  } finally {
    removePath(draft);
  }
  flushFolder(dirname(path));
}

function removeDurably(path: string): void {
  if (!lstat(path)) return;
  removePath(path);
  flushFolder(dirname(path));
}

export class RecordStore {
  /** The error of each durable record that could not be written, by its path. A run warns of them. */
  readonly unwritten = new Map<string, unknown>();

  constructor(readonly folder: string) {}

  /**
   * A record whose loss costs only time. `basis` is what it was made from, such as the root's path:
   * under another basis it reads as absent.
   */
  cache<Value>(name: string, basis: unknown = ''): StoredRecord<Value> {
    return this.open(name, basis, { write: writeNewFile, remove: removePath });
  }

  /** A record that protects content, or a step from being skipped. It is on the disk when `write` returns. */
  durable<Value>(name: string, basis: unknown = ''): StoredRecord<Value> {
    const errors = this.unwritten;
    return this.open(name, basis, { write: replaceDurably, remove: removeDurably, errors });
  }

  private open<Value>(name: string, basis: unknown, storage: Storage): StoredRecord<Value> {
    const path = `${this.folder}/${name}`;
    const checksum = (json: Buffer) =>
      createHash('sha1')
        .update(JSON.stringify([FORMAT, name, basis]))
        .update(json)
        .digest('hex');
    const attempt = (change: () => void) => {
      try {
        change();
        return true;
      } catch (error) {
        storage.errors?.set(path, error);
        return false;
      }
    };
    return {
      read() {
        const bytes = readIfThere(path) ?? Buffer.of();
        const json = bytes.subarray(CHECKSUM_LENGTH + 1);
        const isWhole = bytes.toString('latin1', 0, CHECKSUM_LENGTH) === checksum(json);
        return isWhole ? (JSON.parse(json.toString()) as Value) : undefined;
      },
      write(value) {
        const json = Buffer.from(JSON.stringify(value));
        const bytes = Buffer.concat([Buffer.from(`${checksum(json)}\n`), json]);
        return attempt(() => storage.write(path, bytes));
      },
      clear: () => attempt(() => storage.remove(path)),
    };
  }
}
