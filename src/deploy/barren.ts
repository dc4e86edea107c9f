import { weigh, type Folder } from '../git/walk.js';
import { foldersTo, parent } from '../model/paths.js';

/** Beyond this, the record would cost more to keep than it saves. */
const MAX_FOLDERS = 100_000;

/** The largest folders in which a search met no entry, by id and path, with what each weighed. */
export interface Barren {
  rule: string;
  folders: Record<string, [files: number, folders: number] | undefined>;
}

export interface Weighed {
  path: string;
  id: string;
  weight: [number, number];
}

/** The next search skips these, so that it costs what changed, not what the repository holds. */
export function barrenFolders(trees: Set<string>, folders: Folder[], skipped: Weighed[]) {
  const fertile = new Set(['.', ...[...trees].flatMap(foldersTo)]);
  const barren: Barren['folders'] = {};
  const totals = new Map<string, [number, number]>();
  const add = (path: string, id: string, [files, subfolders]: [number, number]) => {
    if (fertile.has(path)) return;
    const total = totals.get(parent(path)) ?? (barren[`${id} ${path}`] = [0, 0]);
    total[0] += files;
    total[1] += subfolders;
    totals.set(path, total);
  };
  if (folders.length > MAX_FOLDERS) return barren;
  for (const folder of folders) add(folder.path, folder.id, weigh(folder));
  for (const { path, id, weight } of skipped) add(path, id, weight);
  return barren;
}
