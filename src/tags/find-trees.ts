import { Attributes } from '../git/attributes.js';
import type { Objects } from '../git/objects.js';
import { Budget, walk, type Folder } from '../git/walk.js';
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
import type { TagSource } from './source.js';

const MAX_TREES = 10_000;

function* filesOf(folders: Folder[]): Generator<string> {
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
  /** Searches take turns, since each may hold as much as its budget allows. */
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly source: TagSource) {
    this.record = source.records.cache<FoldersToSkip>('cache/no-entry', GLOB_RULES);
  }

  async projectFile(top: string): Promise<ProjectFile | undefined> {
    const file = await findProjectFile(this.source.repo.objects, top);
    return file && parseProjectFile(file.bytes, file.name);
  }

  /** The tree that a tag names. */
  async named(top: string, { tree, entry }: TreeRequest): Promise<Target> {
    const { objects } = this.source.repo;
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

  /** Every tree of a commit, by its own rule unless one is given. */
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

  /** `passed` are folders whose `index.html` is export-ignored, and which so hide no tree below them. */
  private async search(
    top: string,
    rule: EntryRule,
    passed = new Set<string>(),
  ): Promise<Target[]> {
    const { repo, settings } = this.source;
    const last = this.toSkip ?? this.record.read();
    const known = last?.rule === JSON.stringify(rule) ? last.folders : {};
    const budget = new Budget('the commit, searched for trees,', settings.maxFiles);
    const skipped: Skipped[] = [];
    const holdsEntry = new WeakMap<TreeEntry[], boolean>();

    const start = [{ path: '.', id: top }];
    const folders = await walk(repo.objects, start, budget, ({ path, id }, holder) => {
      if (isDefaultRule(rule)) {
        const isEntry = (entry: TreeEntry) => entry.name === DEFAULT_ENTRY && isBlob(entry);
        const inTree = holdsEntry.get(holder.entries) ?? holder.entries.some(isEntry);
        holdsEntry.set(holder.entries, inTree);
        if (inTree && !passed.has(holder.path)) return false;
      }
      const weight = last && known[`${id} ${path}`];
      if (!weight) return true;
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

    const entries = chooseEntries(await this.published(top, trees, matches));
    const hiding = isDefaultRule(rule)
      ? [...trees].filter((tree) => !entries.has(tree) && !passed.has(tree))
      : [];
    if (hiding.length > 0) return this.search(top, rule, new Set([...passed, ...hiding]));
    return folders
      .flatMap(({ path: tree, id }) => {
        const entry = entries.get(tree);
        if (entry === undefined) return [];
        checkEntryPath(entry);
        return { tree, revision: revisionOf(tree, id), entry };
      })
      .sort((a, b) => byteOrder(a.tree, b.tree));
  }

  /** A match that `export-ignore` leaves out makes no tree. */
  private async published(top: string, trees: Set<string>, matches: string[]): Promise<string[]> {
    trees.forEach(checkTreePath);
    const folders = [...new Set([...trees].flatMap(foldersTo))];
    const attributes = new Attributes(this.source.repo.objects, top);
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
