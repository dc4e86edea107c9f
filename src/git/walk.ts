/** Reads a folder of a commit and all the folders below it, within a limit. */
import { DEFAULT_LIMITS } from '../model/content.js';
import type { TreeEntry } from '../model/objects.js';
import { join } from '../model/paths.js';
import { TooMuchToRead } from '../model/problem.js';
import type { Objects } from './objects.js';

/** A folder's path in its commit, and the id of its tree object. */
export interface FolderRef {
  path: string;
  id: string;
}

export interface ListedFolder extends FolderRef {
  entries: TreeEntry[];
  /** In a diff: the other side has this folder too, and `entries` are only those that differ. */
  onBothSides?: boolean;
}

/**
 * How much of a `Budget` something takes: its number of files and of folders, with long paths counted
 * more than once.
 */
export type Weight = [files: number, folders: number];

/** A path counts once for every 256 characters or part of them, because long paths fill the memory too. */
const CHARACTERS_PER_PATH = 256;
/** How many folders git is asked for at once. */
const BATCH = 128;

/** The new revisions of one tag are too large together, though each may be within its own limit. */
export class TagTooLarge extends TooMuchToRead {}

/**
 * The limit of a walk. A few tree objects that repeat each other can stand for a billion files, so
 * the walk stops as soon as it has met too many files, or too many folders.
 */
export class Budget {
  readonly spent: Weight = [0, 0];
  private limit: number;

  constructor(
    /** What the refusal calls the thing that is walked. */
    private readonly what: string,
    maxFiles: number,
    /** A larger budget, which is charged for all that this one is. */
    private readonly shared?: Budget,
    private readonly Fault = TooMuchToRead,
  ) {
    this.limit = Math.max(maxFiles, DEFAULT_LIMITS.maxFiles);
  }

  static forTag(maxFiles: number): Budget {
    const limit = 4 * Math.max(maxFiles, DEFAULT_LIMITS.maxFiles);
    return new Budget('its new content', limit, undefined, TagTooLarge);
  }

  /** So small that many walks with one each can be in memory together. */
  static small(): Budget {
    const budget = new Budget('a small walk', 0);
    budget.limit = 500;
    return budget;
  }

  /** Throws if the limit has been passed. */
  check(): void {
    if (Math.max(...this.spent) <= this.limit) return;
    throw new this.Fault(
      `${this.what} has too many files: over the limit of ${this.limit}`,
      'deploy less of it, or have the admin raise peghook.maxFiles',
    );
  }

  spend(files: number, folders: number): void {
    this.spent[0] += files;
    this.spent[1] += folders;
    this.check();
    this.shared?.spend(files, folders);
  }
}

export function weigh({ path, entries }: ListedFolder): Weight {
  const weight: Weight = [0, 0];
  for (const { name, kind } of entries) {
    const count = Math.ceil((path.length + name.length + 1) / CHARACTERS_PER_PATH);
    weight[kind === 'folder' ? 1 : 0] += count;
  }
  return weight;
}

const subfolders = ({ path, entries }: ListedFolder): FolderRef[] =>
  entries.flatMap(({ name, kind, id }) =>
    kind === 'folder' ? { path: join(path, name), id } : [],
  );

/**
 * Lists `tops` and the folders below them, each after its parent. It skips a subfolder that
 * `shouldEnter` turns down.
 */
export async function walk(
  objects: Objects,
  tops: FolderRef[],
  budget: Budget,
  shouldEnter: (folder: FolderRef, parent: ListedFolder) => boolean = () => true,
): Promise<ListedFolder[]> {
  const read = async ({ path, id }: FolderRef) => {
    const folder = { path, id, entries: await objects.tree(id) };
    budget.spend(...weigh(folder));
    return folder;
  };
  const queue = [...tops];
  const found: ListedFolder[] = [];
  while (found.length < queue.length) {
    const batch = queue.slice(found.length, found.length + BATCH);
    for (const folder of await Promise.all(batch.map(read))) {
      found.push(folder);
      for (const below of subfolders(folder)) if (shouldEnter(below, folder)) queue.push(below);
    }
  }
  return found;
}

/** One thing for each side of a diff. */
export type Sides<Value> = Record<'added' | 'removed', Value>;

/** Lists what a folder has gained and lost since its id was `before`. A subfolder whose id is unchanged is not read. */
export async function walkDiff(
  objects: Objects,
  top: FolderRef & { before: string },
  budgets: Sides<Budget>,
): Promise<Sides<ListedFolder[]>> {
  const read = async ({ path, id, before }: typeof top) => {
    const diff = await objects.treeDiff(before, id);
    const added = { path, id, entries: diff.added, onBothSides: true };
    const removed = { path, id: before, entries: diff.removed, onBothSides: true };
    budgets.added.spend(...weigh(added));
    budgets.removed.spend(...weigh(removed));
    return { added, removed };
  };
  const queue = [top];
  const changed: Sides<ListedFolder[]> = { added: [], removed: [] };
  const oneSided: Sides<FolderRef[]> = { added: [], removed: [] };
  while (changed.added.length < queue.length) {
    const batch = queue.slice(changed.added.length, changed.added.length + BATCH);
    for (const { added, removed } of await Promise.all(batch.map(read))) {
      changed.added.push(added);
      changed.removed.push(removed);
      const gone = new Map(subfolders(removed).map(({ path, id }) => [path, id]));
      for (const folder of subfolders(added)) {
        const before = gone.get(folder.path);
        gone.delete(folder.path);
        if (before) queue.push({ ...folder, before });
        else oneSided.added.push(folder);
      }
      for (const [path, id] of gone) oneSided.removed.push({ path, id });
    }
  }
  const side = async (name: keyof typeof budgets) =>
    changed[name].concat(await walk(objects, oneSided[name], budgets[name]));
  return { added: await side('added'), removed: await side('removed') };
}
