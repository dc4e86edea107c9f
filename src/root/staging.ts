import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { tryEach } from '../model/groups.js';
import { baseName, STAGING } from '../model/paths.js';
import { errorCode } from '../model/problem.js';
import { fromBytes, osPath } from '../model/text.js';
import { lstat, removeFolder } from '../system/files.js';
import { flush, flushFileSystem } from '../system/flush.js';
import { REMOVING, type ContentRoot } from './content-root.js';

const OWNER = 'owner';
const RUN = 'run-';

/** Renames a folder. Gives false if it is in a lower layer of overlayfs, where no folder can be renamed. */
export function renameIfAble(from: string, to: string): boolean {
  try {
    fs.renameSync(osPath(from), to);
    return true;
  } catch (error) {
    if (errorCode(error) === 'EXDEV') return false;
    throw error;
  }
}

/** The repository that publishes to a root, by the file that `Staging.claim` wrote there. */
export function ownerOf(root: string): string | undefined {
  try {
    return fs.readFileSync(`${root}/${STAGING}/${OWNER}`, 'utf8').slice(0, -1) || undefined;
  } catch (error) {
    if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/**
 * One run's scratch folder in the staging area, `<root>/.peghook`. It is made on first use, and removed
 * when the run ends. So if a run finds one there already, an earlier run died.
 */
export class Staging {
  readonly area: string;
  afterCrash = false;
  private folder?: string;
  private opening?: Promise<string>;
  private count = 0;

  constructor(readonly root: ContentRoot) {
    this.area = root.path(STAGING);
  }

  /** Cleans up after a run that died. What that run published may be unflushed, so it is flushed first. */
  async recover(): Promise<void> {
    const names = lstat(this.area) ? fs.readdirSync(this.area) : [];
    await tryEach(
      names.filter((name) => name.startsWith(REMOVING)),
      (name) => this.finishRemoval(`${this.area}/${name}`),
    );
    const left = names.filter((name) => name.startsWith(RUN));
    if (left.length === 0) return;
    this.afterCrash = true;
    await flushFileSystem(this.area);
    // One that cannot be removed, on a read-only disk for instance, stays for the next run.
    await tryEach(left, (name) => {
      // Rename it first. If a process of that run is still alive, it then fails, and cannot publish a
      // half-deleted revision. No process can be writing in a lower layer of overlayfs.
      const [folder, renamed] = [`${this.area}/${name}`, this.newName()];
      this.discard(renameIfAble(folder, renamed) ? renamed : folder);
    });
  }

  /**
   * Deletes a revision that cannot be renamed away. After a crash, what is left would pass for a whole
   * revision. So a note is flushed first, by which `recover` finishes the work. `path` is from the content root.
   */
  async removeInPlace(path: string): Promise<void> {
    const note = this.root.removalNote(baseName(path));
    if (!lstat(note)) fs.symlinkSync(osPath(path), note);
    await flush(this.root.folder, [this.area]);
    await this.finishRemoval(note);
  }

  /** Creates the root and its staging area, and notes whose they are. */
  async claim(): Promise<void> {
    const { root, area } = this;
    const { owner } = root;
    const made: string[] = [];
    // fs-extra's `ensureDir` can neither give each new folder the shared group, nor tell which to flush.
    const ensure = (folder: string) => {
      if (fs.existsSync(folder)) return;
      ensure(dirname(folder));
      root.makeFolder(folder, folder === area ? 0o700 : 0o755);
      made.push(dirname(folder));
    };
    ensure(area);
    await flush(root.folder, made);
    if (owner !== undefined && ownerOf(root.folder) !== owner) {
      fs.rmSync(`${area}/${OWNER}`, { force: true });
      fs.writeFileSync(`${area}/${OWNER}`, `${owner}\n`);
    }
  }

  /** Gives up the claim on the root. */
  release(): void {
    if (ownerOf(this.root.folder) === this.root.owner) removeFolder(this.area);
  }

  /** A path that nothing uses yet, on the root's file system. */
  async newPath(): Promise<string> {
    const folder = await (this.opening ??= this.open());
    return `${folder}/${this.count++}`;
  }

  async newFolder(): Promise<string> {
    const folder = await this.newPath();
    fs.mkdirSync(folder);
    return folder;
  }

  /** The time in milliseconds by the file system's own clock, which sets ctimes. */
  async clock(): Promise<number> {
    return fs.statSync(await this.newFolder()).ctimeMs;
  }

  discard(folder: string): void {
    try {
      removeFolder(folder);
    } catch {
      // No visitor can reach it, and the next run tries again.
    }
  }

  close(): void {
    if (!this.folder) return;
    this.discard(this.folder);
    // A root that `peg` wrote has no owner file, so its staging area can go too.
    if (this.root.owner === undefined && fs.readdirSync(this.area).length === 0) {
      fs.rmdirSync(this.area);
    }
  }

  private async finishRemoval(note: string): Promise<void> {
    const folder = this.root.path(fromBytes(fs.readlinkSync(note, 'buffer')));
    if (lstat(folder)?.isDirectory()) removeFolder(folder);
    await flushFileSystem(this.area);
    fs.unlinkSync(note);
    await flush(this.root.folder, [this.area]);
  }

  private async open(): Promise<string> {
    await this.claim();
    const folder = this.newName();
    fs.mkdirSync(folder);
    return (this.folder = folder);
  }

  private newName(): string {
    return `${this.area}/${RUN}${randomBytes(6).toString('hex')}`;
  }
}
