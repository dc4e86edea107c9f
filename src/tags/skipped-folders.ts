import { weigh, type Folder, type FolderId, type Weight } from '../git/walk.js';
import { foldersTo, parent } from '../model/paths.js';

/** Beyond this, the record would cost more to keep than it saves. */
const MAX_FOLDERS = 100_000;

/** The largest folders in which a search by `rule` met no entry, by id and path. */
export interface FoldersToSkip {
  rule: string;
  folders: Record<string, Weight | undefined>;
}

export type Skipped = FolderId & { weight: Weight };

/** The next search skips these, so that it costs what changed, not what the repository holds. */
export function foldersWithNoEntry(trees: Set<string>, folders: Folder[], skipped: Skipped[]) {
  const aboveTrees = new Set(['.', ...[...trees].flatMap(foldersTo)]);
  const found: FoldersToSkip['folders'] = {};
  const totals = new Map<string, Weight>();
  const add = (path: string, id: string, [files, subfolders]: Weight) => {
    if (aboveTrees.has(path)) return;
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
