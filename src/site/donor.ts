import type { Content, ContentFile } from '../model/content.js';
import { join, parent } from '../model/paths.js';
import { digest, expectedDigest } from './digest.js';
import { lstat } from './site.js';

export type ManifestRow = [path: string, kind: string, id: string, size: number, lfs?: string];

/** What a revision held when it was written. The times are by the root's clock, in milliseconds. */
export interface Manifest {
  revision: string;
  rows: ManifestRow[];
  /** No file was written later. */
  writtenBy: number;
  /** No file was linked, unlinked or renamed later. A revision that is still staged has none. */
  sealedAt?: number;
}

export const modeOf = (file: ContentFile): number => (file.kind === 'executable' ? 0o555 : 0o444);

export const manifestRows = ({ files }: Content): ManifestRow[] =>
  files.map(({ path, kind, id, size, lfs }) =>
    lfs ? [path, kind, id, size, lfs] : [path, kind, id, size],
  );

/**
 * A revision whose files the next one may share. An edit by hand must not pass on, so a file is
 * hashed first, unless its ctime (which nobody can set back) shows it untouched since the seal.
 */
export class Donor {
  private readonly rows?: Map<string, ManifestRow>;
  private readonly folders = new Map<string, 'sealed' | 'touched' | 'absent'>();

  constructor(
    readonly folder: string,
    private readonly manifest?: Manifest,
  ) {
    if (!manifest) return;
    this.rows = new Map();
    for (const row of manifest.rows) this.rows.set(row[0], row);
  }

  /** False where the manifest already tells that the file is new or changed. */
  mayHold(file: ContentFile): boolean {
    const row = this.rows?.get(file.path);
    return !this.rows || (row?.[2] === file.id && row[1] === file.kind);
  }

  holds(file: ContentFile): boolean {
    if (!this.mayHold(file)) return false;
    const { manifest } = this;
    if (manifest && manifest.sealedAt === undefined) return true;
    const folder = this.folderState(parent(file.path));
    const path = `${this.folder}/${file.path}`;
    const stats = folder === 'absent' ? undefined : lstat(path);
    if (!stats?.isFile() || stats.size !== file.size) return false;
    if ((stats.mode & 0o7777) !== modeOf(file)) return false;
    const untouched =
      folder === 'sealed' && this.isSealed(stats) && stats.mtimeMs <= (manifest?.writtenBy ?? 0);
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
