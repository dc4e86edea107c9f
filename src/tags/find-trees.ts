import { Attributes } from '../git/attributes.js';
import type { Objects } from '../git/objects.js';
import { Budget, walk, type ListedFolder } from '../git/walk.js';
import { chooseEntries, DEFAULT_ENTRY, isDefaultRule, matchEntries } from '../model/entries.js';
import { GLOB_RULES } from '../model/globs.js';
import { isBlob, type TreeEntry } from '../model/objects.js';
import {
  ancestors,
  checkEntryPath,
  checkTreePath,
  foldersTo,
  join,
  parent,
} from '../model/paths.js';
import { Refusal } from '../model/problem.js';
import { MAX_PROJECT_FILE, parseProjectFile, PROJECT_FILES } from '../model/project-file.js';
import type { EntryRule, ProjectFile } from '../model/project-file.js';
import { revisionOf, type Target } from '../model/revision.js';
import type { TreeRequest } from '../model/tags.js';
import { byteOrder } from '../model/text.js';
import { foldersWithNoEntry, type FoldersToSkip, type Skipped } from './skipped-folders.js';
import type { TagContext } from './context.js';

const MAX_TREES = 10_000;

function* filesOf(folders: ListedFolder[]): Generator<string> {
  for (const { path, entries } of folders) {
    for (const entry of entries) if (isBlob(entry)) yield join(path, entry.name);
  }
}

/** The `.pegit.json` in a commit's top tree object. */
export async function findProjectFile(objects: Objects, top: string) {
  for (const name of PROJECT_FILES) {
    const file = await objects.entry(top, name);
    if (!file || !isBlob(file)) continue;
    if (file.kind === 'link') throw new Refusal(`${name} is a link`, 'commit it as a file');
    return { name, bytes: await objects.smallBlob(file.id, name, MAX_PROJECT_FILE) };
  }
  return undefined;
}

/** Finds the trees of commits. Each commit is given by the id of its top tree object. */
export class TreeFinder {
  private readonly record;
  private toSkip?: FoldersToSkip;
  /** Searches run one at a time, because each may fill the memory as far as its budget allows. */
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly context: TagContext) {
    this.record = context.records.cache<FoldersToSkip>('cache/no-entry', GLOB_RULES);
  }

  async projectFile(top: string): Promise<ProjectFile | undefined> {
    const file = await findProjectFile(this.context.repo.objects, top);
    return file && parseProjectFile(file.bytes, file.name);
  }

  /** The tree that a tag names. */
  async named(top: string, { tree, entry }: TreeRequest): Promise<Target> {
    const { objects } = this.context.repo;
    checkTreePath(tree);
    const folder = await objects.entry(top, tree);
    if (folder?.kind !== 'folder') {
      throw new Refusal(
        `the tree ${tree} is not a folder of the tagged commit`,
        'name a committed folder, by its path from the top of the repository',
      );
    }
    if (entry === undefined) {
      const entries = await objects.tree(folder.id);
      const files = () => filesOf([{ path: tree, id: folder.id, entries }]);
      const matches = await matchEntries((await this.projectFile(top)) ?? {}, files);
      entry = chooseEntries(matches).get(tree) ?? DEFAULT_ENTRY;
    }
    checkEntryPath(entry);
    const file = await objects.entry(folder.id, entry);
    if (!file || !isBlob(file)) {
      throw new Refusal(
        `the entry ${join(tree, entry)} is missing from the tagged commit`,
        'commit that file, or name another entry',
      );
    }
    return { tree, revision: revisionOf(tree, folder.id), entry };
  }

  /** Every tree of a commit. Entries are found by `rule`, or else by the commit's own `.pegit.json`. */
  all(top: string, rule?: EntryRule): Promise<Target[]> {
    const found = this.queue.then(async () => {
      const { file, entries } = rule ?? (await this.projectFile(top)) ?? {};
      return this.search(top, { file, entries });
    });
    this.queue = found.catch(() => undefined);
    return found;
  }

  save(): void {
    if (this.toSkip) this.record.write(this.toSkip);
  }

  /**
   * By the default rule, a folder with an `index.html` is a tree, and is not searched further. If that
   * file proves to be export-ignored, the search is repeated with the folder in `notTrees`.
   */
  private async search(
    top: string,
    rule: EntryRule,
    notTrees = new Set<string>(),
  ): Promise<Target[]> {
    const { repo, settings } = this.context;
    const lastSearch = this.toSkip ?? this.record.read();
    const withNoEntry = lastSearch?.rule === JSON.stringify(rule) ? lastSearch.folders : {};
    const budget = new Budget('the commit, searched for trees,', settings.maxFiles);
    const skipped: Skipped[] = [];
    const holdsEntry = new WeakMap<TreeEntry[], boolean>();

    const start = [{ path: '.', id: top }];
    const folders = await walk(repo.objects, start, budget, ({ path, id }, above) => {
      if (isDefaultRule(rule)) {
        const isEntry = (entry: TreeEntry) => entry.name === DEFAULT_ENTRY && isBlob(entry);
        const inTree = holdsEntry.get(above.entries) ?? above.entries.some(isEntry);
        holdsEntry.set(above.entries, inTree);
        if (inTree && !notTrees.has(above.path)) return false;
      }
      const weight = withNoEntry[`${id} ${path}`];
      if (!weight) return true;
      // Charged as if it were read, so that the cache cannot change whether a commit is refused.
      budget.spend(...weight);
      skipped.push({ path, id, weight });
      return false;
    });

    const matches = await matchEntries(rule, () => filesOf(folders));
    const trees = new Set(matches.map(parent));
    if (trees.size > MAX_TREES) {
      throw new Refusal(
        `the commit has ${trees.size} trees, over the limit of ${MAX_TREES}`,
        'narrow the entry pattern, or name trees with Tree: trailers',
      );
    }
    this.toSkip = {
      rule: JSON.stringify(rule),
      folders: foldersWithNoEntry(trees, folders, skipped),
    };

    const entries = chooseEntries(await this.exported(top, trees, matches));
    const withIgnoredEntry = isDefaultRule(rule)
      ? [...trees].filter((tree) => !entries.has(tree) && !notTrees.has(tree))
      : [];
    if (withIgnoredEntry.length > 0)
      return this.search(top, rule, new Set([...notTrees, ...withIgnoredEntry]));
    return folders
      .flatMap(({ path: tree, id }) => {
        const entry = entries.get(tree);
        if (entry === undefined) return [];
        checkEntryPath(entry);
        return { tree, revision: revisionOf(tree, id), entry };
      })
      .sort((a, b) => byteOrder(a.tree, b.tree));
  }

  /** Those of `matches` that `export-ignore` does not leave out. */
  private async exported(top: string, trees: Set<string>, matches: string[]): Promise<string[]> {
    trees.forEach(checkTreePath);
    const folders = [...new Set([...trees].flatMap(foldersTo))];
    const attributes = new Attributes(this.context.repo.objects, top);
    await attributes.addFolders(folders);
    const ignored = await attributes.exportIgnored(() => [
      ...folders.slice(1).map((folder) => `${folder}/`),
      ...matches,
    ]);
    return matches.filter(
      (path) => !ignored.has(path) && !ancestors(path).some((folder) => ignored.has(`${folder}/`)),
    );
  }
}
