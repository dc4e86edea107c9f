import fs from 'node:fs';
import { pathsOf, type Content, type ContentFile } from '../../model/content.js';
import { join, parent } from '../../model/paths.js';
import { errorCode, Problem } from '../../model/problem.js';
import { osPath, plural, toBytes } from '../../model/text.js';
import { entriesIn, lstat } from '../../system/files.js';
import { EVERYTHING } from '../../system/flush.js';
import { digest, expectedDigest } from '../digest.js';
import { setContentTime } from '../file-times.js';
import { isWorthAProcess, linkWithCp } from './large-folders.js';

/** Why a file system may refuse a hard link: another user's file, too many links, or no support. */
const LINK_REFUSALS = ['EPERM', 'EACCES', 'EMLINK', 'EXDEV', 'ENOTSUP', 'ENOSYS'];

const modeOf = (file: ContentFile) => (file.kind === 'executable' ? 0o555 : 0o444);

/** An earlier revision, whose files the draft shares by hard links. */
export interface Donor {
  folder: string;
  /**
   * Given if the donor is known to be untouched: the draft is then all of it but this. Otherwise
   * each file is hashed before it is shared, so that an edit by hand does not pass on.
   */
  without?: Content;
  /** How many files it has, if that is known. */
  files?: number;
}

/** Tells which files a folder holds as they should be. It follows no link. */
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
  private readonly atHand: ContentFile[] = [];

  /** `content` is what the draft must get, beside what it takes from an untouched donor. */
  constructor(
    readonly folder: string,
    private readonly content: Pick<Content, 'folders' | 'files'>,
    private readonly donor?: Donor,
  ) {
    this.written = [folder];
    const donorHas = donor && !donor.without ? checkerOf(donor.folder) : undefined;
    for (const file of content.files) {
      if (file.target !== undefined || donorHas?.(file)) this.atHand.push(file);
      else this.lacking.add(file);
    }
  }

  pathOf(file: ContentFile): string {
    return `${this.folder}/${file.path}`;
  }

  /** Makes the folders, and all that is not lacking. */
  async link(): Promise<void> {
    const { folder: donor = '', without, files = 0 } = this.donor ?? {};
    if (without && isWorthAProcess(files) && (await linkWithCp(donor, this.folder))) {
      for (const { path } of without.files) fs.unlinkSync(osPath(`${this.folder}/${path}`));
      for (const path of without.folders.toReversed())
        fs.rmdirSync(osPath(`${this.folder}/${path}`));
      this.written.push(EVERYTHING);
    } else if (without) this.shareFolder(donor, '.', pathsOf(without));
    for (const path of this.content.folders) this.makeFolder(path);
    for (const file of this.atHand) {
      if (file.target === undefined) this.share(`${donor}/${file.path}`, this.pathOf(file));
      else fs.symlinkSync(toBytes(file.target), osPath(this.pathOf(file)));
    }
  }

  /** Whether all of the draft's `files`, save links, have yet to come from git. */
  lacksAll(files: number): boolean {
    const isDue = (file: ContentFile) =>
      this.lacking.has(file) ? !file.lfs : file.kind === 'link';
    return this.content.files.length === files && this.content.files.every(isDue);
  }

  /**
   * Lends each draft's folder to `write`, at its place, which spares a rename for each file. As the
   * folders are there already, a umask can make the files read-only, which spares a chmod for each.
   */
  static async fillInPlace(places: Map<Draft, string>, write: () => Promise<void>): Promise<void> {
    const lent = new Map<Draft, string>();
    let umask: number | undefined;
    try {
      for (const [draft, place] of places) {
        fs.mkdirSync(osPath(parent(place)), { recursive: true });
        fs.renameSync(draft.folder, osPath(place));
        lent.set(draft, place);
      }
      umask = process.umask(0o222);
      await write();
    } finally {
      if (umask !== undefined) process.umask(umask);
      for (const [draft, place] of lent) fs.renameSync(osPath(place), draft.folder);
    }
    for (const draft of places.keys()) {
      // A default ACL overrides the umask.
      const [first] = draft.lacking;
      const isRight = first && ((lstat(draft.pathOf(first))?.mode ?? 0) & 0o777) === modeOf(first);
      for (const file of draft.lacking) draft.finish(file, isRight);
    }
  }

  /** Gives each file that is not shared the mtime of its content. */
  setContentTimes(): void {
    const own = new Set(this.written);
    for (const file of this.content.files) {
      if (own.has(this.pathOf(file))) setContentTime(this.pathOf(file), file.id);
    }
  }

  move(file: ContentFile, from: string): void {
    fs.renameSync(osPath(from), osPath(this.pathOf(file)));
    this.finish(file);
  }

  copy(file: ContentFile, from: string): void {
    fs.copyFileSync(osPath(from), osPath(this.pathOf(file)), fs.constants.COPYFILE_FICLONE);
    this.finish(file);
  }

  /** The copy is what is hashed: the store is a pusher's to write, and could change in between. */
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

  /** Git says only "unable to write" on a full disk, so the disk is asked. */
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

  private shareFolder(donor: string, folder: string, without: Set<string>): void {
    for (const entry of entriesIn(join(donor, folder))) {
      const path = join(folder, entry.name);
      if (without.has(path)) continue;
      const [from, to] = [`${donor}/${path}`, `${this.folder}/${path}`];
      if (entry.isFile()) this.share(from, to);
      else if (entry.isDirectory()) {
        this.makeFolder(path);
        this.shareFolder(donor, path, without);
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

  private finish(file: ContentFile, hasItsMode = false): void {
    if (!hasItsMode) fs.chmodSync(osPath(this.pathOf(file)), modeOf(file));
    this.written.push(this.pathOf(file));
    this.lacking.delete(file);
  }
}
