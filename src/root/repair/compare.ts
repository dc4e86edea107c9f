/** Compares the disk with what it should hold, and changes nothing. */
import type { Stats } from 'node:fs';
import { pathsOf, type Content, type ContentFile } from '../../model/content.js';
import { foldersTo, INDEX, join, LATEST, parent, STAGING } from '../../model/paths.js';
import { entriesIn, lstat, readLink } from '../../system/files.js';
import type { ContentRoot } from '../content-root.js';
import { digest, expectedDigest } from '../digest.js';
import { hasContentTime } from '../file-times.js';

/** A path at which a published revision is not what git says. */
export interface Mismatch {
  kind: 'missing' | 'altered' | 'foreign';
  path: string;
  /** What should be there, unless that is a folder or nothing. */
  file?: ContentFile;
  /** Whether the file is right, but for its mtime. */
  isOnlyTime?: boolean;
}

export class Comparer {
  /** By inode, so that a file which many revisions share is read once. */
  private readonly digests = new Map<string, string | undefined>();

  /** The paths in the result are within the revision, and a folder comes before what it holds. */
  compare(revisionFolder: string, content: Content, withTimes: boolean): Mismatch[] {
    const mismatches: Mismatch[] = [];
    const openFolders = new Set<string>();
    // Nothing is looked for behind a link, or in a folder that we may not read.
    const look = (path: string) =>
      path === '.' || openFolders.has(parent(path)) ? lstat(join(revisionFolder, path)) : undefined;

    for (const path of ['.', ...content.folders]) {
      const stats = look(path);
      if (stats?.isDirectory() && (stats.mode & 0o500) === 0o500) openFolders.add(path);
      if (!stats) mismatches.push({ kind: 'missing', path });
      else if (!stats.isDirectory() || (stats.mode & 0o555) !== 0o555) {
        mismatches.push({ kind: 'altered', path });
      }
    }
    for (const file of content.files) {
      const { path } = file;
      const fullPath = `${revisionFolder}/${path}`;
      const stats = look(path);
      if (!stats) mismatches.push({ kind: 'missing', path, file });
      else if (!this.isRight(fullPath, stats, file))
        mismatches.push({ kind: 'altered', path, file });
      else if (withTimes && stats.isFile() && !hasContentTime(fullPath, file, stats))
        mismatches.push({ kind: 'altered', path, file, isOnlyTime: true });
    }

    const expected = pathsOf(content);
    for (const folder of openFolders) {
      for (const { name } of entriesIn(join(revisionFolder, folder))) {
        const path = join(folder, name);
        if (!expected.has(path)) mismatches.push({ kind: 'foreign', path });
      }
    }
    return mismatches;
  }

  /** A file may be writable, since pegit wrote them so. */
  private isRight(path: string, stats: Stats, file: ContentFile): boolean {
    if (file.target !== undefined) return readLink(path) === file.target;
    if (!stats.isFile() || stats.size !== file.size || (stats.mode & 0o444) !== 0o444) return false;
    if (Boolean(stats.mode & 0o100) !== (file.kind === 'executable')) return false;
    const key = `${stats.dev}:${stats.ino}:${stats.mtimeMs}:${stats.size}`;
    const found = this.digests.get(key) ?? digest(path, file);
    if (stats.nlink > 1) this.digests.set(key, found);
    return found === expectedDigest(file);
  }
}

/** The foreign paths in the root, outside any revision. `revisions` are those of each tree that are ours. */
export function strays(
  root: ContentRoot,
  revisions: Map<string, string[]>,
  siteFolders: string[],
): string[] {
  const folders = new Set([
    '.',
    ...[...revisions.keys()].flatMap(foldersTo),
    ...siteFolders.map(parent),
  ]);
  const ours = new Set([STAGING, ...folders, ...siteFolders]);
  for (const [tree, { latest }] of root.readTrees(revisions.keys())) {
    const names = [INDEX, ...(latest ? [LATEST] : []), ...(revisions.get(tree) ?? [])];
    for (const name of names) ours.add(join(tree, name));
  }
  return [...folders]
    .filter((folder) => lstat(root.path(folder))?.isDirectory())
    .flatMap((folder) => entriesIn(root.path(folder)).map(({ name }) => join(folder, name)))
    .filter((path) => !ours.has(path));
}
