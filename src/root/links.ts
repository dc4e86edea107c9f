/** Reads and changes a folder that holds only symbolic links. It follows none of them. */
import fs from 'node:fs';
import { ancestors, foldersTo, join, parent } from '../model/paths.js';
import type { Links } from '../sites/layout.js';
import { fromBytes, osPath, toBytes } from '../model/text.js';
import { flush } from '../system/flush.js';
import { entriesIn, lstat } from './content-root.js';
import { removeFolder, type Staging } from './staging.js';

export function readLink(path: string): string | undefined {
  try {
    return fromBytes(fs.readlinkSync(osPath(path), 'buffer'));
  } catch {
    return undefined;
  }
}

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
  const { site } = staging;
  const changed: string[] = [];
  const sound = new Set<string>();
  for (const [path, target] of links) {
    const place = join(folder, path);
    for (const above of ancestors(place).filter((name) => name !== '.' && !sound.has(name))) {
      const stats = lstat(site.path(above));
      // A link in the way would carry the new one into a revision.
      if (stats && !stats.isDirectory()) fs.unlinkSync(osPath(site.path(above)));
      if (!stats?.isDirectory()) {
        site.makeFolder(site.path(above));
        changed.push(site.path(parent(above)));
      }
      sound.add(above);
    }
    if (lstat(site.path(place))?.isDirectory()) {
      removeFolder(site.path(place));
      sound.clear();
    }
    const draft = await staging.newPath();
    fs.symlinkSync(toBytes(target), draft);
    fs.renameSync(draft, osPath(site.path(place)));
    changed.push(site.path(parent(place)));
  }
  await flush(site.root, changed.filter(lstat));
}

/** Removes links, with the folders that this leaves empty, and flushes that. */
export async function dropLinks({ site }: Staging, folder: string, paths: string[]): Promise<void> {
  const folders = new Set<string>();
  for (const path of paths) {
    const above = foldersTo(parent(join(folder, path))).slice(1);
    const isThere = above.every((name) => lstat(site.path(name))?.isDirectory());
    const stats = isThere ? lstat(site.path(folder, path)) : undefined;
    if (!stats) continue;
    // A run that was killed may have left a folder empty. It stays if it has been filled since.
    if (stats.isDirectory()) folders.add(join(folder, path));
    else fs.unlinkSync(osPath(site.path(folder, path)));
    for (const name of above) folders.add(name);
  }
  for (const name of [...folders].sort((a, b) => b.length - a.length)) {
    try {
      fs.rmdirSync(osPath(site.path(name)));
      folders.delete(name);
    } catch {
      // It still holds something.
    }
  }
  await flush(
    site.root,
    [...folders].map((name) => site.path(name)),
  );
}
