import fs from 'node:fs';
import type { Content, ContentFile } from '../model/content.js';
import { errorCode, Problem } from '../model/problem.js';
import { osPath, plural, toBytes } from '../model/text.js';
import { digest, expectedDigest } from './digest.js';
import { modeOf, type Donor } from './donor.js';

/** Why a file system may refuse a hard link: another user's file, too many links, or no support. */
const LINK_REFUSALS = ['EPERM', 'EACCES', 'EMLINK', 'EXDEV', 'ENOTSUP', 'ENOSYS'];

/** A revision being put together in an empty folder of the staging area. */
export class Draft {
  /** The folders and new files, which must be flushed before the draft is published. */
  readonly written: string[];
  /** The files that have yet to come from git or from LFS. */
  readonly lacking = new Set<ContentFile>();
  private readonly linked: ContentFile[] = [];
  private donor?: Donor;

  constructor(
    readonly folder: string,
    readonly content: Content,
  ) {
    const folders = content.folders.map((path) => `${folder}/${path}`);
    for (const path of folders) fs.mkdirSync(osPath(path));
    this.written = [folder, ...folders];
  }

  pathOf(file: ContentFile): string {
    return `${this.folder}/${file.path}`;
  }

  /** Takes on `files`. Those that are no symbolic link, and that `donor` does not hold, are lacking. */
  expect(files: ContentFile[], donor?: Donor): void {
    this.donor = donor;
    for (const file of files) {
      if (file.target !== undefined || donor?.holds(file)) this.linked.push(file);
      else this.lacking.add(file);
    }
  }

  /** Makes all that is not lacking. */
  link(): void {
    for (const file of this.linked) {
      const from = `${this.donor?.folder ?? ''}/${file.path}`;
      const path = osPath(this.pathOf(file));
      try {
        if (file.target === undefined) fs.linkSync(osPath(from), path);
        else fs.symlinkSync(toBytes(file.target), path);
      } catch (error) {
        if (file.target !== undefined || !LINK_REFUSALS.includes(errorCode(error) ?? ''))
          throw error;
        this.copy(file, from);
      }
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
      `delete ${from}, and upload it again with git lfs push --all`,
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

  private finish(file: ContentFile): void {
    fs.chmodSync(osPath(this.pathOf(file)), modeOf(file));
    this.written.push(this.pathOf(file));
    this.lacking.delete(file);
  }
}
