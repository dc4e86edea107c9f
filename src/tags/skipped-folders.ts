import { weigh, type ListedFolder, type FolderRef, type Weight } from '../git/walk.js';
import { foldersTo, parent } from '../model/paths.js';

/** Beyond this, the record would cost more to keep than it saves. */
const MAX_FOLDERS = 100_000;

/** The outermost folders in which a search by `rule` found no entry. Each key is `<id> <path>`. */
export interface FoldersToSkip {
  rule: string;
  folders: Record<string, Weight | undefined>;
}

export type Skipped = FolderRef & { weight: Weight };

/**
 * The next search skips each of these while its id stays the same, so a large repository with a small
 * tree is searched quickly.
 */
export function foldersWithNoEntry(
  trees: Set<string>,
  folders: ListedFolder[],
  skipped: Skipped[],
) {
  const aboveTrees = new Set(['.', ...[...trees].flatMap(foldersTo)]);
  const found: FoldersToSkip['folders'] = {};
  const totals = new Map<string, Weight>();
  const add = (path: string, id: string, [files, subfolders]: Weight) => {
    if (aboveTrees.has(path)) return;
    // An outermost folder starts a total, and each folder below it adds to that same one.
    const total = totals.get(parent(path)) ?? (found[`${id} ${path}`] = [0, 0]);
    total[0] += files;
    total[1] += subfolders;
    totals.set(path, total);
  };
  if (folders.length > MAX_FOLDERS) return found;
  for (const folder of folders) add(folder.path, folder.id, weigh(folder));
  for (const { path, id, weight } of skipped) add(path, id, weight);
  return found;
}
