import { execFile } from 'node:child_process';
import type { ContentFile } from '../model/content.js';
import { Inventory, type Columns } from '../model/inventory.js';
import { join, parent } from '../model/paths.js';
import { digest, expectedDigest } from './digest.js';
import { lstat } from './site.js';

/** What a revision held when it was written. The times are by the root's clock, in milliseconds. */
export interface Manifest {
  revision: string;
  files: Columns;
  /** No file was written later. */
  writtenBy: number;
  /** No file was linked, unlinked or renamed later. A revision that is still staged has none. */
  sealedAt?: number;
}

/** From this many files on, starting `find` costs less than asking about each from here. */
const FILES_WORTH_A_SWEEP = 1500;

export const modeOf = (file: ContentFile): number => (file.kind === 'executable' ? 0o555 : 0o444);

/** Whether GNU `find` sees nothing in the folder that has changed. Where it cannot tell, it has. */
function sweep(folder: string, { sealedAt = 0, writtenBy }: Manifest): Promise<boolean> {
  // A microsecond more, for the nanoseconds that a double has no room for.
  const seconds = (time: number) => `@${(time / 1000 + 1e-6).toFixed(6)}`;
  const changed = [
    '-newerct',
    seconds(sealedAt),
    '-o',
    '-type',
    'f',
    '-newermt',
    seconds(writtenBy),
  ];
  return new Promise((resolve) => {
    execFile('find', [folder, '(', ...changed, ')', '-print', '-quit'], (error, found) =>
      resolve(!error && !found),
    );
  });
}

/**
 * A revision whose files the next one may share. An edit by hand must not pass on, so a file is
 * hashed first, unless its ctime (which nobody can set back) shows it untouched since the seal.
 */
export class Donor {
  private readonly inventory?: Inventory;
  private readonly folders = new Map<string, 'sealed' | 'touched' | 'absent'>();

  private constructor(
    readonly folder: string,
    private readonly manifest: Manifest | undefined,
    private readonly intact: boolean,
  ) {
    this.inventory = manifest && new Inventory(manifest.files);
  }

  static async open(folder: string, manifest?: Manifest): Promise<Donor> {
    if (manifest?.sealedAt === undefined)
      return new Donor(folder, manifest, manifest !== undefined);
    const large =
      manifest.files.paths.length >= FILES_WORTH_A_SWEEP && process.platform === 'linux';
    return new Donor(folder, manifest, large && (await sweep(folder, manifest)));
  }

  holds(file: ContentFile): boolean {
    if (this.inventory?.has(file) === false) return false;
    if (this.intact) return true;
    const folder = this.folderState(parent(file.path));
    const path = `${this.folder}/${file.path}`;
    const stats = folder === 'absent' ? undefined : lstat(path);
    if (!stats?.isFile() || stats.size !== file.size) return false;
    if ((stats.mode & 0o7777) !== modeOf(file)) return false;
    const untouched =
      folder === 'sealed' &&
      this.isSealed(stats) &&
      stats.mtimeMs <= (this.manifest?.writtenBy ?? 0);
    return untouched || digest(path, file) === expectedDigest(file);
  }

  private isSealed({ ctimeMs }: { ctimeMs: number }): boolean {
    return ctimeMs <= (this.manifest?.sealedAt ?? 0);
  }

  /** Renaming a folder leaves its files' ctimes alone, so the folders above a file count too. */
  private folderState(path: string): 'sealed' | 'touched' | 'absent' {
    let state = this.folders.get(path);
    if (!state) {
      state = path === '.' ? 'sealed' : this.folderState(parent(path));
      const stats = state === 'absent' ? undefined : lstat(join(this.folder, path));
      if (!stats?.isDirectory()) state = 'absent';
      else if (!this.isSealed(stats)) state = 'touched';
      this.folders.set(path, state);
    }
    return state;
  }
}
