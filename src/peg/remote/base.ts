/** The revision that a build replaces. Only its listing is fetched, and only what differs is sent. */
import type { BuildStore } from '../../git/build-store.js';
import { Budget, walk } from '../../git/walk.js';
import { buildIn, sourceIn, type SourceCommit } from '../../model/builds.js';
import { isBlob, type TreeEntry } from '../../model/objects.js';
import { join } from '../../model/paths.js';
import { TAGS } from '../../model/refs.js';

export interface Base {
  commit: string;
  /** By path. */
  files: Map<string, TreeEntry>;
  /** The ids of its files and subfolders, which need not be sent again. */
  objects: string[];
  source?: SourceCommit;
}

export async function fetchBase(store: BuildStore, tag: string, tree: string): Promise<Base> {
  const { objects } = store;
  const isBuild = buildIn(tag) !== undefined;
  await store.fetchTags([tag], 'listings', { shallow: !isBuild });
  const peeled = await objects.peel((await objects.find(TAGS + tag)) ?? '');
  const { commit, date, subject, annotation } = peeled;
  const top = await objects.entry(peeled.tree, tree);
  const budget = new Budget(`the tree ${tree}`, Infinity);
  const files = new Map<string, TreeEntry>();
  const ids: string[] = [];
  for (const { path, entries } of await walk(objects, [{ path: '.', id: top?.id ?? '' }], budget)) {
    for (const entry of entries) {
      ids.push(entry.id);
      if (isBlob(entry)) files.set(join(path, entry.name), entry);
    }
  }
  const source = isBuild ? sourceIn(annotation?.message ?? '') : { commit, date, subject };
  return { commit, files, objects: ids, source };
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
