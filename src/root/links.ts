/** Reads and changes a folder that holds only symbolic links. It follows none of them. */
import fs from 'node:fs';
import { ancestors, foldersTo, join, parent } from '../model/paths.js';
import { osPath, toBytes } from '../model/text.js';
import { entriesIn, lstat, readLink, removeFolder } from '../system/files.js';
import { flush } from '../system/flush.js';
import type { Staging } from './staging.js';

/** The target of each link, by its path in a folder. */
export type Links = Map<string, string>;

/** All that lies at or below `path` in `top`. What is no link, such as an empty folder, has an empty target. */
export function linksBelow(top: string, path = '.', links: Links = new Map()): Links {
  const stats = lstat(join(top, path));
  const entries = stats?.isDirectory() ? entriesIn(join(top, path)) : [];
  for (const { name } of entries) linksBelow(top, join(path, name), links);
  if (stats && entries.length === 0) links.set(path, readLink(join(top, path)) ?? '');
  return links;
}

/** Makes or replaces each link by one rename, and flushes them. `folder` is from the content root. */
export async function setLinks(staging: Staging, folder: string, links: Links): Promise<void> {
  const { root } = staging;
  const changed: string[] = [];
  const sound = new Set<string>();
  for (const [path, target] of links) {
    const place = join(folder, path);
    for (const above of ancestors(place).filter((name) => name !== '.' && !sound.has(name))) {
      const stats = lstat(root.path(above));
      // A link in the way would carry the new one into a revision.
      if (stats && !stats.isDirectory()) fs.unlinkSync(osPath(root.path(above)));
      if (!stats?.isDirectory()) {
        root.makeFolder(root.path(above));
        changed.push(root.path(parent(above)));
      }
      sound.add(above);
    }
    if (lstat(root.path(place))?.isDirectory()) {
      removeFolder(root.path(place));
      sound.clear();
    }
    const draft = await staging.newPath();
    fs.symlinkSync(toBytes(target), draft);
    fs.renameSync(draft, osPath(root.path(place)));
    changed.push(root.path(parent(place)));
  }
  await flush(root.folder, changed.filter(lstat));
}

/** Removes links, with the folders that this leaves empty, and flushes that. */
export async function dropLinks({ root }: Staging, folder: string, paths: string[]): Promise<void> {
  const folders = new Set<string>();
  for (const path of paths) {
    const above = foldersTo(parent(join(folder, path))).slice(1);
    const isThere = above.every((name) => lstat(root.path(name))?.isDirectory());
    const stats = isThere ? lstat(root.path(folder, path)) : undefined;
    if (!stats) continue;
    // A run that was killed may have left a folder empty. It stays if it has been filled since.
    if (stats.isDirectory()) folders.add(join(folder, path));
    else fs.unlinkSync(osPath(root.path(folder, path)));
    for (const name of above) folders.add(name);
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
