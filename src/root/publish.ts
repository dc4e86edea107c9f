/**
 * The three steps that visitors can see: new revisions appear, indices change, old revisions go. Each is
 * flushed before the next begins, and every change is one rename. If an item fails, a step still does
 * the others, and returns that item's error.
 */
import fs from 'node:fs';
import { tryEach, type Errors } from '../model/groups.js';
import { nextIndexTime } from '../model/index-text.js';
import { foldersTo, INDEX, join, LATEST } from '../model/paths.js';
import type { RevisionId } from '../model/revision.js';
import { osPath, toBytes } from '../model/text.js';
import type { TreeOnDisk } from '../model/tree-on-disk.js';
import { lstat } from '../system/files.js';
import { flush } from '../system/flush.js';
import type { ContentRoot } from './content-root.js';
import { renameIfAble, type Staging } from './staging.js';

/** A new text for a tree's index, a new target for its `latest` link, or both. Empty text removes it. */
export interface Pointers {
  tree: string;
  before: TreeOnDisk;
  index?: string;
  latest?: string;
}

/**
 * A removed index is moved to this file in the staging area, for its mtime. A later index must be dated
 * after it, or a web server could answer 304 to a browser that has the old one.
 */
const REMOVED_INDEX = 'removed-index';

const foldersOf = (root: ContentRoot, tree: string) =>
  foldersTo(tree).map((folder) => root.path(folder));

function makeTreeFolders(root: ContentRoot, tree: string): void {
  for (const folder of foldersOf(root, tree)) if (!lstat(folder)) root.makeFolder(folder);
}

/** Calls `act` on each item, and flushes the paths that it returns. A failed flush fails every item. */
async function durably<Item>(
  root: ContentRoot,
  items: Item[],
  act: (item: Item) => string[] | Promise<string[]>,
): Promise<Errors<Item>> {
  const changed: string[][] = [];
  const errors = await tryEach(items, async (item) => changed.push(await act(item)));
  await flush(root.folder, changed.flat()).catch((error: unknown) => {
    for (const item of items) if (!errors.has(item)) errors.set(item, error);
  });
  return errors;
}

export async function publishRevisions<
  Item extends RevisionId & { folder: string; written: string[] },
>(root: ContentRoot, drafts: Item[]): Promise<Errors<Item>> {
  const unflushed = await durably(root, drafts, ({ written }) => written);
  if (unflushed.size > 0) return unflushed;
  return durably(root, drafts, ({ tree, revision, folder }) => {
    makeTreeFolders(root, tree);
    fs.renameSync(folder, osPath(root.path(tree, revision)));
    return foldersOf(root, tree);
  });
}

export async function writePointers<Item extends Pointers>(staging: Staging, items: Item[]) {
  const { root } = staging;
  const removedIndex = `${staging.area}/${REMOVED_INDEX}`;
  const removedAt = () => (lstat(removedIndex)?.mtimeMs ?? 0) / 1000;
  const drafts = new Map<Item, string>();

  const unwritten = await durably(root, items, async (item) => {
    const path = await staging.newPath();
    drafts.set(item, path);
    if (!item.index) return [];
    const time = nextIndexTime(item.before.indexTime ?? removedAt(), Date.now() / 1000);
    fs.writeFileSync(path, toBytes(item.index), { mode: 0o444 });
    fs.utimesSync(path, time, time);
    return [path];
  });

  const ready = items.filter((item) => !unwritten.has(item));
  const unswitched = await durably(root, ready, (item) => {
    const { tree, before, index, latest } = item;
    const draft = drafts.get(item) ?? '';
    const indexPath = osPath(root.path(tree, INDEX));
    if (index) {
      makeTreeFolders(root, tree);
      fs.renameSync(draft, indexPath);
    } else if (index === '' && (before.indexTime ?? 0) < removedAt()) fs.unlinkSync(indexPath);
    else if (index === '') fs.renameSync(indexPath, removedIndex);

    if (latest) {
      fs.symlinkSync(latest, draft);
      fs.renameSync(draft, osPath(root.path(tree, LATEST)));
    } else if (latest === '') fs.unlinkSync(osPath(root.path(tree, LATEST)));
    return [root.path(tree)];
  });
  return new Map([...unwritten, ...unswitched]);
}

/** Each revision is renamed away before it is deleted, so that no visitor finds a part of it. */
export async function removeRevisions<Item extends RevisionId>(staging: Staging, items: Item[]) {
  const { root } = staging;
  const trash: string[] = [];
  const errors = await durably(root, items, async ({ tree, revision }) => {
    const path = await staging.newPath();
    if (renameIfAble(root.path(tree, revision), path)) trash.push(path);
    else await staging.removeInPlace(join(tree, revision));
    return [root.path(tree)];
  });
  for (const path of trash) staging.discard(path);
  return errors;
}

/** Removes the empty folders of a tree that has lost its last revision, since a rebuilt root would lack them. */
export function pruneFolders(root: ContentRoot, tree: string): void {
  for (const folder of foldersOf(root, tree).slice(1).reverse()) {
    if (!lstat(folder)) continue;
    if (fs.readdirSync(osPath(folder)).length > 0) return;
    fs.rmdirSync(osPath(folder));
  }
}
