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
import { entriesIn, lstat, readLink } from '../system/files.js';

/** Starts the name of a removal note: see `Staging.removeInPlace`. */
export const REMOVING = 'removing-';

const inTheWay = (path: string, what: string) =>
  new Problem(
    `${path} is in the way: it is ${what}`,
    'rename the tree, or have the admin move that away and run peghook sync',
  );

/** The folder that revisions are published in. This class reads it, and the other files of root/ change it. */
export class ContentRoot {
  constructor(
    readonly folder: string,
    readonly hash: HashName,
    /** The one repository that may publish here. A root that `peg` writes has none. */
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

  /** The trees, other than the `known` ones, that hold any of `revisions`. A revision's name tells if it is of a known tree. */
  findTrees(revisions: Set<string>, known: Set<string>): string[] {
    if (revisions.size === 0) return [];
    const prefixes = new Set([...known].map((tree) => revisionPrefix(tree, this.hash)));
    const wanted = new Set([...revisions].filter((name) => !prefixes.has(name.slice(0, 16))));
    return wanted.size > 0 ? this.treesHolding((revision) => wanted.has(revision)) : [];
  }

  /** The trees that hold a wanted revision. It searches the whole root, but not the inside of revisions. */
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
        // If we may not read a folder, we did not write it.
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

  /** The path of the note that says that a revision is partly deleted. */
  removalNote(revision: string): string {
    return this.path(STAGING, REMOVING + revision);
  }

  /** In a shared repository, the folder is the group's, and passes that on to what is made in it. */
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
    // Every folder on the way must be a real one: through a link, a pusher's files could land outside the root.
    for (const folder of foldersTo(tree).slice(1)) {
      const path = this.path(folder);
      const stats = lstat(path);
      if (!stats) return EMPTY_TREE;
      if (!stats.isDirectory()) {
        const linkedTree = osPath(this.path(tree, ''));
        const mayHideRevisions =
          fs.existsSync(linkedTree) && fs.readdirSync(linkedTree).some(isOurs);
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
      const target = readLink(this.path(tree, LATEST)) ?? '';
      if (isOurs(target)) onDisk.latest = target;
      else onDisk.latestTaken = true;
    }

    const path = this.path(tree, INDEX);
    const stats = lstat(path);
    if (!stats) return onDisk;
    const index = stats.isFile() ? fromBytes(fs.readFileSync(osPath(path))) : undefined;
    const lines = parseIndex(index ?? '');
    // Text that does not parse is a damaged index if revisions lie beside it, and otherwise somebody's own file.
    if (index === undefined || (index && revisions.size === 0 && !lines)) {
      return { ...onDisk, obstacle: inTheWay(path, 'not an index') };
    }
    const [indexTime, indexClosed] = [stats.mtimeMs / 1000, !(stats.mode & 4)];
    return { ...onDisk, ...(lines && { lines }), index, indexTime, indexClosed };
  }
}
