import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { dirname } from 'node:path';

/** Raise this when the shape or meaning of a record changes. Older records then read as absent. */
const FORMAT = 1;
const SUM_LENGTH = 40;

/**
 * A new file costs more, and ext4 flushes one that was emptied first. Gives false if it cannot, or
 * if that would write through a link, into a backup for instance.
 */
function overwrite(path: string, bytes: Buffer): boolean {
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW);
    if (fs.fstatSync(fd).nlink > 1) return false;
    fs.writeFileSync(fd, bytes);
    fs.ftruncateSync(fd, bytes.length);
    return true;
  } catch {
    return false;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/**
 * Caches and receipts. Losing any of them costs only time or a repeated step, so a record that is
 * damaged reads as absent, and one that cannot be written is let go.
 */
export class RecordStore {
  constructor(readonly folder: string) {}

  /** `basis` is what the record depends on: it is found only under the same. */
  record<Value>(name: string, basis: unknown = '') {
    const path = `${this.folder}/${name}`;
    const sum = (json: Buffer) =>
      createHash('sha1')
        .update(JSON.stringify([FORMAT, name, basis]))
        .update(json)
        .digest('hex');
    return {
      read(): Value | undefined {
        try {
          const bytes = fs.readFileSync(path);
          const json = bytes.subarray(SUM_LENGTH + 1);
          const whole = bytes.toString('latin1', 0, SUM_LENGTH) === sum(json);
          return whole ? (JSON.parse(json.toString()) as Value) : undefined;
        } catch {
          return undefined;
        }
      },
      clear(): void {
        try {
          const stats = fs.lstatSync(path, { throwIfNoEntry: false });
          if (stats?.isDirectory()) fs.rmSync(path, { recursive: true });
          else if (stats) fs.unlinkSync(path);
        } catch {
          // A record that cannot be removed cannot be replaced either.
        }
      },
      write(value: Value): void {
        const json = Buffer.from(JSON.stringify(value));
        const bytes = Buffer.concat([Buffer.from(`${sum(json)}\n`), json]);
        try {
          if (overwrite(path, bytes)) return;
          fs.mkdirSync(dirname(path), { recursive: true });
          // It may be another user's.
          this.clear();
          fs.writeFileSync(path, bytes);
        } catch {
          // The next run only has more to do.
        }
      },
    };
  }
}
