/** Reads and changes a folder of symbolic links and small files. It follows none of the links. */
import fs from 'node:fs';
import { ancestors, join, parent } from '../model/paths.js';
import { osPath, toBytes } from '../model/text.js';
import { entriesIn, lstat, readLink, removeFolder, writeFlushed } from '../system/files.js';
import { flush } from '../system/flush.js';
import type { ContentRoot } from './content-root.js';
import type { Staging } from './staging.js';

/** By path in a folder: the target of a link, or the bytes of a file. */
export type Links = Map<string, string | Buffer>;

/** Whether anything is at `path` in the root, with only real folders on the way to it. */
export function isThere(root: ContentRoot, path: string): boolean {
  const above = ancestors(path).slice(1);
  return above.every((name) => lstat(root.path(name))?.isDirectory()) && !!lstat(root.path(path));
}

/** Adds to `links` all that lies at or below `path` in `top`. A file or an empty folder gets an empty target. */
export function linksBelow(top: string, path = '.', links: Links = new Map()): Links {
  const stats = lstat(join(top, path));
  const entries = stats?.isDirectory() ? entriesIn(join(top, path)) : [];
  for (const { name } of entries) linksBelow(top, join(path, name), links);
  if (stats && entries.length === 0) links.set(path, readLink(join(top, path)) ?? '');
  return links;
}

/** Makes or replaces each link or file by one rename, and flushes them. `folder` is from the content root. */
export async function setLinks(staging: Staging, folder: string, links: Links): Promise<void> {
  const { root } = staging;
  const changed: string[] = [];
  const realFolders = new Set<string>();
  for (const [path, target] of links) {
    const link = join(folder, path);
    for (const above of ancestors(link).filter((name) => name !== '.' && !realFolders.has(name))) {
      const stats = lstat(root.path(above));
      // If this is a link, the new one would be written through it, into a revision.
      if (stats && !stats.isDirectory()) fs.unlinkSync(osPath(root.path(above)));
      if (!stats?.isDirectory()) {
        root.makeFolder(root.path(above));
        changed.push(root.path(parent(above)));
      }
      realFolders.add(above);
    }
    if (lstat(root.path(link))?.isDirectory()) {
      removeFolder(root.path(link));
      realFolders.clear();
    }
    const newLink = await staging.newPath();
    if (typeof target === 'string') fs.symlinkSync(toBytes(target), newLink);
    else writeFlushed(newLink, target);
    fs.renameSync(newLink, osPath(root.path(link)));
    changed.push(root.path(parent(link)));
  }
  await flush(root.folder, changed.filter(lstat));
}

/** Removes links, with the folders that this leaves empty, and flushes that. */
export async function dropLinks({ root }: Staging, folder: string, paths: string[]): Promise<void> {
  const folders = new Set<string>();
  for (const path of paths) {
    const link = join(folder, path);
    if (!isThere(root, link)) continue;
    // A killed run may have left an empty folder. It goes below, unless it has been filled since.
    if (lstat(root.path(link))?.isDirectory()) folders.add(link);
    else fs.unlinkSync(osPath(root.path(link)));
    for (const name of ancestors(link).slice(1)) folders.add(name);
  }
  for (const name of [...folders].sort((a, b) => b.length - a.length)) {
    try {
      fs.rmdirSync(osPath(root.path(name)));
      folders.delete(name);
    } catch {
      // It still holds something.
    }
  }
  await flush(
    root.folder,
    [...folders].map((name) => root.path(name)),
  );
}
