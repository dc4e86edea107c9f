import { DEFAULT_LIMITS } from '../model/content.js';
import { batches } from '../model/groups.js';
import type { TreeEntry } from '../model/objects.js';
import { join } from '../model/paths.js';
import { RefusalBySetting } from '../model/problem.js';
import type { Objects } from './objects.js';

export interface Folder {
  path: string;
  id: string;
  entries: TreeEntry[];
}

/** A path counts once more for each stretch of this length, so that long paths bound memory too. */
const CHARACTERS_PER_PATH = 256;
const UNREAD: TreeEntry[] = [];

/**
 * Bounds a walk. A few tree objects that repeat each other can stand for a billion files, so the
 * walk stops as soon as it has met too many files, or too many folders.
 */
export class Budget {
  private files = 0;
  private folders = 0;
  private readonly limit: number;

  constructor(
    private readonly what: string,
    maxFiles: number,
    private readonly total?: Budget,
  ) {
    this.limit = Math.max(maxFiles, DEFAULT_LIMITS.maxFiles);
  }

  /** One for all the trees of a tag, which could each be just within their own. */
  static forTag(maxFiles: number): Budget {
    return new Budget('its new content', 4 * Math.max(maxFiles, DEFAULT_LIMITS.maxFiles));
  }

  spend(files: number, folders: number): void {
    this.files += files;
    this.folders += folders;
    if (Math.max(this.files, this.folders) > this.limit) {
      throw new RefusalBySetting(
        `${this.what} has too many files: over the limit of ${this.limit}`,
        'deploy less of it, or have the admin raise peghook.maxFiles',
      );
    }
    this.total?.spend(files, folders);
  }
}

export function weigh({ path, entries }: Folder): [files: number, folders: number] {
  let files = 0;
  let folders = 0;
  for (const { name, kind } of entries) {
    const weight = Math.ceil((path.length + name.length + 1) / CHARACTERS_PER_PATH);
    if (kind === 'folder') folders += weight;
    else files += weight;
  }
  return [files, folders];
}

/** Lists the folders at and below `top`, each after its parent, reading a level at a time. */
export async function walk(
  objects: Objects,
  top: Omit<Folder, 'entries'>,
  budget: Budget,
  enter: (path: string, id: string, holder: Folder) => boolean = () => true,
): Promise<Folder[]> {
  const found: Folder[] = [];
  for (let level: Folder[] = [{ ...top, entries: UNREAD }]; level.length > 0;) {
    const next: Folder[] = [];
    for (const batch of batches(level, 64)) {
      await Promise.all(
        batch.map(async (folder) => {
          folder.entries = await objects.tree(folder.id);
          budget.spend(...weigh(folder));
        }),
      );
      for (const folder of batch) {
        found.push(folder);
        for (const { name, kind, id } of folder.entries) {
          if (kind !== 'folder') continue;
          const path = join(folder.path, name);
          if (enter(path, id, folder)) next.push({ path, id, entries: UNREAD });
        }
      }
    }
    level = next;
  }
  return found;
}
