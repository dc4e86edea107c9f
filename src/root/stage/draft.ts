import fs from 'node:fs';
import { pathsOf, type Content, type ContentFile } from '../../model/content.js';
import { join, parent } from '../../model/paths.js';
import { errorCode, Problem } from '../../model/problem.js';
import { osPath, plural, toBytes } from '../../model/text.js';
import { entriesIn, lstat } from '../../system/files.js';
import { EVERYTHING } from '../../system/flush.js';
import { digest, expectedDigest } from '../digest.js';
import { hasContentTime, setContentTime } from '../file-times.js';
import { isWorthAProcess, linkWithCp } from './large-folders.js';

/** Why a file system may refuse a hard link: another user's file, too many links, or no support. */
const LINK_REFUSALS = ['EPERM', 'EACCES', 'EMLINK', 'EXDEV', 'ENOTSUP', 'ENOSYS'];

const modeOf = (file: ContentFile) => (file.kind === 'executable' ? 0o555 : 0o444);

/** An earlier revision, whose files the draft shares by hard links. */
export interface Predecessor {
  folder: string;
  /**
   * Given if nobody has touched it since it was written: how many files it has, and which of them the
   * draft must not get. Otherwise each file is hashed before it is shared, so that no edit is passed on.
   */
  intact?: { files: number; without: Content };
}

/** Gives a test of whether `top` holds a file with the right bytes and mode. It follows no link. */
function checkerOf(top: string): (file: ContentFile) => boolean {
  const folders = new Map<string, boolean>();
  const isFolder = (path: string): boolean => {
    const found =
      folders.get(path) ??
      ((path === '.' || isFolder(parent(path))) && lstat(join(top, path))?.isDirectory() === true);
    folders.set(path, found);
    return found;
  };
  return (file) => {
    const path = `${top}/${file.path}`;
    const stats = isFolder(parent(file.path)) ? lstat(path) : undefined;
    if (!stats?.isFile() || stats.size !== file.size) return false;
    return (stats.mode & 0o7777) === modeOf(file) && digest(path, file) === expectedDigest(file);
  };
}

/** A revision being put together in an empty folder of the staging area. */
export class Draft {
  /** The folders and new files, which must be flushed before the draft is published. */
  readonly written: string[];
  /** The files that have yet to come from git or from LFS. */
  readonly lacking = new Set<ContentFile>();
  /** The symbolic links, and the files that the predecessor was seen to have. */
  private readonly atHand: ContentFile[] = [];

  /** `content` is what the draft must get, beside what it takes from an intact predecessor. */
  constructor(
    readonly folder: string,
    private readonly content: Pick<Content, 'folders' | 'files'>,
    private readonly options: { predecessor?: Predecessor; withContentTimes: boolean },
  ) {
    this.written = [folder];
    const { predecessor } = options;
    const canShare = predecessor && !predecessor.intact ? checkerOf(predecessor.folder) : undefined;
    for (const file of content.files) {
      if (file.target !== undefined || canShare?.(file)) this.atHand.push(file);
      else this.lacking.add(file);
    }
  }

  pathOf(file: ContentFile): string {
    return `${this.folder}/${file.path}`;
  }

  /** Makes the folders and the symbolic links, and shares the predecessor's files. */
  async link(): Promise<void> {
    const { folder: from = '', intact } = this.options.predecessor ?? {};
    if (intact) await this.shareAll(from, intact);
    for (const path of this.content.folders) this.makeFolder(path);
    for (const file of this.atHand) {
      if (file.target === undefined) this.shareChecked(file, `${from}/${file.path}`);
      else fs.symlinkSync(toBytes(file.target), osPath(this.pathOf(file)));
    }
  }

  /** Whether git has yet to write the whole revision, which has that many `files`. */
  lacksAll(files: number): boolean {
    const isFromGit = (file: ContentFile) =>
      this.lacking.has(file) ? !file.lfs : file.kind === 'link';
    return this.content.files.length === files && this.content.files.every(isFromGit);
  }

  /** Gives its mode and its time to a file that has just been written at `pathOf(file)`. */
  finish(file: ContentFile): void {
    const path = this.pathOf(file);
    fs.chmodSync(osPath(path), modeOf(file));
    if (this.options.withContentTimes) setContentTime(path, file.id);
    this.written.push(path);
    this.lacking.delete(file);
  }

  move(file: ContentFile, from: string): void {
    fs.renameSync(osPath(from), osPath(this.pathOf(file)));
    this.finish(file);
  }

  copy(file: ContentFile, from: string): void {
    fs.copyFileSync(osPath(from), osPath(this.pathOf(file)), fs.constants.COPYFILE_FICLONE);
    this.finish(file);
  }

  /** The copy is hashed, not the original: a pusher can write to the LFS store, even between the two steps. */
  copyLfsObject(file: ContentFile, from: string): void {
    const stats = fs.statSync(from);
    if (stats.isFile() && stats.size === file.size) {
      this.copy(file, from);
      if (digest(this.pathOf(file), file) === expectedDigest(file)) return;
    }
    throw new Problem(
      `the LFS object of ${file.path} does not match its pointer`,
      `delete ${from}, and copy it there again from a clone's .git/lfs/objects`,
    );
  }

  /** On a full disk, git says only "unable to write". This says why, if the disk lacks room. */
  spaceProblem(): Problem | undefined {
    const { bavail, bsize, files, ffree } = fs.statfsSync(this.folder);
    const blocks = [...this.lacking].reduce((sum, { size }) => sum + Math.ceil(size / bsize), 0);
    if (bavail > blocks + 16 && (files === 0 || ffree > this.lacking.size + 16)) return undefined;
    return new Problem(
      `the disk is full: there is no room for ${plural(this.lacking.size, 'new file')} of ${blocks * bsize} bytes`,
      'on the host, free some space, then run peghook sync',
    );
  }

  private makeFolder(path: string): void {
    fs.mkdirSync(osPath(`${this.folder}/${path}`));
    this.written.push(`${this.folder}/${path}`);
  }

  private async shareAll(from: string, { files, without }: NonNullable<Predecessor['intact']>) {
    if (!isWorthAProcess(files) || !(await linkWithCp(from, this.folder))) {
      this.shareFolder(from, '.', pathsOf(without));
      return;
    }
    for (const { path } of without.files) fs.unlinkSync(osPath(`${this.folder}/${path}`));
    for (const path of [...without.folders].reverse())
      fs.rmdirSync(osPath(`${this.folder}/${path}`));
    this.written.push(EVERYTHING);
  }

  /** The file's bytes have been checked, but its time may be that of a restore. The right one suits both revisions. */
  private shareChecked(file: ContentFile, from: string): void {
    const path = this.pathOf(file);
    this.share(from, path);
    if (!this.options.withContentTimes || hasContentTime(path, file)) return;
    if (setContentTime(path, file.id)) this.written.push(path);
    else {
      fs.unlinkSync(osPath(path));
      this.copy(file, from);
    }
  }

  private shareFolder(top: string, folder: string, without: Set<string>): void {
    for (const entry of entriesIn(join(top, folder))) {
      const path = join(folder, entry.name);
      if (without.has(path)) continue;
      const [from, to] = [`${top}/${path}`, `${this.folder}/${path}`];
      if (entry.isFile()) this.share(from, to);
      else if (entry.isDirectory()) {
        this.makeFolder(path);
        this.shareFolder(top, path, without);
      } else fs.symlinkSync(fs.readlinkSync(osPath(from), 'buffer'), osPath(to));
    }
  }

  private share(from: string, to: string): void {
    try {
      fs.linkSync(osPath(from), osPath(to));
    } catch (error) {
      if (!LINK_REFUSALS.includes(errorCode(error) ?? '')) throw error;
      fs.copyFileSync(osPath(from), osPath(to), fs.constants.COPYFILE_FICLONE);
      const { atime, mtime } = fs.statSync(osPath(from));
      fs.utimesSync(osPath(to), atime, mtime);
      this.written.push(to);
    }
  }
}
