import fs from 'node:fs';
import { parseIndex } from '../model/index-text.js';
import { foldersTo, INDEX, join, LATEST, SITES, STAGING } from '../model/paths.js';
import { Problem } from '../model/problem.js';
import { isRevision, revisionPrefix, type HashName, type Target } from '../model/revision.js';
import { fromBytes, osPath } from '../model/text.js';
import {
  EMPTY_TREE,
  unreadableTree,
  type TreeOnDisk,
  type TreesOnDisk,
} from '../model/tree-on-disk.js';
import { entriesIn, lstat } from '../system/files.js';

export const REMOVING = 'removing-';

const inTheWay = (path: string, what: string) =>
  new Problem(
    `${path} is in the way: it is ${what}`,
    'rename the tree, or have the admin move that away and run peghook sync',
  );

/** A content root, and what it holds. The other files of this folder change it. */
export class ContentRoot {
  constructor(
    readonly folder: string,
    readonly hash: HashName,
    /** The repository that claims the root, so that no other publishes to it. */
    readonly owner?: string,
    /** The group that writes here, for a shared repository. */
    readonly group?: number,
  ) {}

  /** Makes what is written world-readable, and in a shared repository writable for the group. */
  get umask(): number {
    return this.group === undefined ? 0o022 : 0o002;
  }

  path(...parts: string[]): string {
    return [this.folder, ...parts.filter((part) => part !== '.')].join('/');
  }

  /** What the folders of some trees hold now. */
  readTrees(trees: Iterable<string>): TreesOnDisk {
    const disk = new Map<string, TreeOnDisk>();
    for (const tree of trees) {
      try {
        disk.set(tree, this.read(tree));
      } catch (error) {
        // A folder that cannot be read stops its own tree, and no other.
        disk.set(tree, unreadableTree(error));
      }
    }
    return disk;
  }

  /** The trees that hold any of `revisions`. The root is searched only for those of no `known` tree. */
  findTrees(revisions: Set<string>, known: Set<string>): string[] {
    if (revisions.size === 0) return [];
    const prefixes = new Set([...known].map((tree) => revisionPrefix(tree, this.hash)));
    const wanted = new Set([...revisions].filter((name) => !prefixes.has(name.slice(0, 16))));
    return wanted.size > 0 ? this.treesHolding((revision) => wanted.has(revision)) : [];
  }

  /** Searches the whole root, but no revision, for the trees that hold a wanted one. */
  treesHolding(isWanted: (revision: string) => boolean): string[] {
    const search = (tree: string): string[] => {
      try {
        return entriesIn(this.path(tree)).flatMap((entry) => {
          const { name } = entry;
          if (!entry.isDirectory() || name === STAGING || name === SITES) return [];
          if (!isRevision(name)) return search(join(tree, name));
          return isWanted(name) && name.startsWith(revisionPrefix(tree, this.hash)) ? tree : [];
        });
      } catch {
        // A folder that is closed to us holds nothing that we wrote.
        return [];
      }
    };
    return [...new Set(search('.'))];
  }

  /** Whether one revision is there, without listing a folder that may hold thousands. */
  holds(tree: string, revision: string): boolean {
    return fs.existsSync(osPath(this.path(tree, revision, '')));
  }

  /** Whether a revision is there, and its entry leads to a file. */
  holdsEntry({ tree, revision, entry }: Target): boolean {
    const path = this.path(tree, revision, entry);
    return fs.existsSync(osPath(path)) && fs.statSync(osPath(path)).isFile();
  }

  /** Where the note lies while a revision is being deleted in place. */
  removalNote(revision: string): string {
    return this.path(STAGING, REMOVING + revision);
  }

  makeFolder(path: string, mode = 0o755): void {
    fs.mkdirSync(osPath(path), { mode: mode | (this.group === undefined ? 0 : 0o070) });
    if (this.group === undefined) return;
    fs.chownSync(osPath(path), -1, this.group);
    fs.chmodSync(osPath(path), mode | 0o2070);
  }

  private read(tree: string): TreeOnDisk {
    if (!fs.existsSync(this.folder)) return EMPTY_TREE;
    const prefix = revisionPrefix(tree, this.hash);
    const isOurs = (name: string) => name.startsWith(prefix) && isRevision(name);
    // A link would carry a pusher's files out of the root.
    for (const folder of foldersTo(tree).slice(1)) {
      const path = this.path(folder);
      const stats = lstat(path);
      if (!stats) return EMPTY_TREE;
      if (!stats.isDirectory()) {
        const behind = osPath(this.path(tree, ''));
        const mayHideRevisions = fs.existsSync(behind) && fs.readdirSync(behind).some(isOurs);
        return { ...EMPTY_TREE, obstacle: inTheWay(path, 'a file or a link'), mayHideRevisions };
      }
      if (lstat(`${path}/${STAGING}`)) {
        return { ...EMPTY_TREE, obstacle: inTheWay(path, 'the root of another repository') };
      }
    }

    const revisions = new Set<string>();
    const onDisk: TreeOnDisk = { ...EMPTY_TREE, revisions };
    for (const entry of fs.readdirSync(osPath(this.path(tree)), { withFileTypes: true })) {
      if (entry.isDirectory() && isOurs(entry.name)) revisions.add(entry.name);
      if (entry.name !== LATEST) continue;
      const target = entry.isSymbolicLink() ? fs.readlinkSync(osPath(this.path(tree, LATEST))) : '';
      if (isOurs(target)) onDisk.latest = target;
      else onDisk.latestTaken = true;
    }

    const path = this.path(tree, INDEX);
    const stats = lstat(path);
    if (!stats) return onDisk;
    const index = stats.isFile() ? fromBytes(fs.readFileSync(osPath(path))) : undefined;
    const lines = parseIndex(index ?? '');
    // Beside revisions, a file that is no index is a damaged one. Elsewhere it is somebody's own.
    if (index === undefined || (index && revisions.size === 0 && !lines)) {
      return { ...onDisk, obstacle: inTheWay(path, 'not an index') };
    }
    const [indexTime, indexClosed] = [stats.mtimeMs / 1000, !(stats.mode & 4)];
    return { ...onDisk, ...(lines && { lines }), index, indexTime, indexClosed };
  }
}
