/** The revision that a build replaces. Only its listing is fetched, and only what differs is sent. */
import { Budget, walk } from '../../git/walk.js';
import { buildIn } from '../../model/builds.js';
import { isBlob, type TreeEntry } from '../../model/objects.js';
import { join } from '../../model/paths.js';
import { TAGS } from '../../model/refs.js';
import type { Connection } from './connection.js';
import { describeTag, type TagDetails } from './tag-details.js';

export interface Base extends TagDetails {
  /** By path. */
  files: Map<string, TreeEntry>;
  /** The ids of its files and subfolders, which need not be sent again. */
  ids: string[];
}

/** Puts a tag in the store, with its listing. That of a live build may have come with the report. */
async function loadListing(remote: Connection, tag: string): Promise<TagDetails> {
  const { store } = remote;
  const objects = remote.knownTag(tag);
  const known = objects && describeTag(tag, objects);
  if (known && (await store.objects.find(known.top))) {
    await store.addTagObjects(known.objects);
    return known;
  }
  await store.fetchTags([tag], 'listings', { shallow: !buildIn(tag) });
  return describeTag(tag, await store.objects.tagObjects(TAGS + tag));
}

export async function loadBase(remote: Connection, tag: string, tree: string): Promise<Base> {
  const details = await loadListing(remote, tag);
  const { objects } = remote.store;
  const folder = await objects.entry(details.top, tree);
  const budget = new Budget(`the tree ${tree}`, Infinity);
  const files = new Map<string, TreeEntry>();
  const ids: string[] = [];
  for (const { path, entries } of await walk(
    objects,
    [{ path: '.', id: folder?.id ?? '' }],
    budget,
  )) {
    for (const entry of entries) {
      ids.push(entry.id);
      if (isBlob(entry)) files.set(join(path, entry.name), entry);
    }
  }
  return { ...details, files, ids };
}

export function countChanges(files: { path: string; id: string; kind: string }[], base?: Base) {
  const counts = { added: 0, changed: 0, removed: base?.files.size ?? 0 };
  for (const { path, id, kind } of files) {
    const before = base?.files.get(path);
    if (!before) counts.added++;
    else counts.removed--;
    if (before && (before.id !== id || before.kind !== kind)) counts.changed++;
  }
  return counts;
}
