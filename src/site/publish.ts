/**
 * The three steps that readers can see, each durable before the next begins: revisions appear,
 * indices change, revisions go. Every change is one rename.
 */
import fs from 'node:fs';
import type { TreeChange } from '../model/changes.js';
import { nextIndexTime } from '../model/index-text.js';
import { foldersTo, INDEX, LATEST } from '../model/paths.js';
import type { Target } from '../model/revision.js';
import { osPath, toBytes } from '../model/text.js';
import type { Draft } from './draft.js';
import { flush } from './flush.js';
import { lstat, type Site } from './site.js';
import type { Staging } from './staging.js';

/** A tree that cannot be written does not stop the others. */
type OnError<Item> = (item: Item, error: unknown) => void;

/** Its mtime is that of the last index that was removed, which a new one must still come after. */
const REMOVED_INDEX = 'removed-index';

const foldersOf = (site: Site, tree: string) => foldersTo(tree).map((folder) => site.path(folder));

function makeTreeFolders(site: Site, tree: string): void {
  const { obstacle } = site.survey(tree);
  if (obstacle) throw obstacle;
  for (const folder of foldersOf(site, tree)) if (!lstat(folder)) site.makeFolder(folder);
}

async function each<Item>(items: Item[], onError: OnError<Item>, act: (item: Item) => unknown) {
  const done: Item[] = [];
  for (const item of items) {
    try {
      await act(item);
      done.push(item);
    } catch (error) {
      onError(item, error);
    }
  }
  return done;
}

export async function publishRevisions<
  Item extends { target: Target; draft: Pick<Draft, 'folder' | 'written'> },
>({ site }: Staging, staged: Item[], onError: OnError<Item>): Promise<Item[]> {
  await flush(
    site.root,
    staged.flatMap(({ draft }) => draft.written),
  );
  const changed: string[] = [];
  const published = await each(staged, onError, ({ target: { tree, revision }, draft }) => {
    makeTreeFolders(site, tree);
    fs.renameSync(draft.folder, osPath(site.path(tree, revision)));
    site.survey(tree).revisions.add(revision);
    changed.push(...foldersOf(site, tree));
  });
  await flush(site.root, changed);
  return published;
}

/** Returns the changes that were made. */
export async function writeIndices(
  staging: Staging,
  changes: TreeChange[],
  onError: OnError<TreeChange>,
): Promise<TreeChange[]> {
  const { site } = staging;
  const marker = `${staging.area}/${REMOVED_INDEX}`;
  const removedAt = () => (lstat(marker)?.mtimeMs ?? 0) / 1000;
  const fresh = new Map<TreeChange, string>();

  const prepared = await each(changes, onError, async (change) => {
    if (change.index === undefined && change.latest === undefined) return;
    const path = await staging.newPath();
    if (!change.index) return;
    makeTreeFolders(site, change.tree);
    const previous = site.survey(change.tree).indexTime ?? removedAt();
    const time = nextIndexTime(previous, Date.now() / 1000);
    fs.writeFileSync(path, toBytes(change.index), { mode: 0o444 });
    fs.utimesSync(path, time, time);
    fresh.set(change, path);
  });
  await flush(site.root, fresh.values());

  const changed: string[] = [];
  const written = await each(prepared, onError, async (change) => {
    const { tree, index, latest } = change;
    const survey = site.survey(tree);
    const indexPath = osPath(site.path(tree, INDEX));
    const path = fresh.get(change);
    if (index !== undefined || latest !== undefined) changed.push(site.path(tree));
    if (path) fs.renameSync(path, indexPath);
    else if (index === '' && (survey.indexTime ?? 0) < removedAt()) fs.unlinkSync(indexPath);
    else if (index === '') fs.renameSync(indexPath, marker);
    if (index !== undefined) survey.index = index || undefined;

    if (latest) {
      const link = await staging.newPath();
      fs.symlinkSync(latest, link);
      fs.renameSync(link, osPath(site.path(tree, LATEST)));
    } else if (latest === '') fs.unlinkSync(osPath(site.path(tree, LATEST)));
    if (latest !== undefined) survey.latest = latest || undefined;
  });
  await flush(site.root, changed);
  return written;
}

/** A revision leaves by a rename, so that it is whole for as long as it can be reached. */
export async function removeRevisions<Item extends Omit<Target, 'entry'>>(
  staging: Staging,
  revisions: Item[],
  onError: OnError<Item>,
): Promise<Item[]> {
  const { site } = staging;
  if (revisions.length === 0) return [];
  const trash = await staging.newFolder();
  const removed = await each(revisions, onError, ({ tree, revision }) => {
    fs.renameSync(osPath(site.path(tree, revision)), `${trash}/${revision}`);
    site.survey(tree).revisions.delete(revision);
  });
  await flush(
    site.root,
    removed.map(({ tree }) => site.path(tree)),
  );
  staging.discard(trash);
  return removed;
}

/** Removes the folders that a tree with no revision has left empty. A rebuild would not make them. */
export function pruneFolders(site: Site, tree: string): void {
  for (const folder of foldersOf(site, tree).slice(1).reverse()) {
    if (!lstat(folder)) continue;
    if (fs.readdirSync(osPath(folder)).length > 0) return;
    fs.rmdirSync(osPath(folder));
  }
}
