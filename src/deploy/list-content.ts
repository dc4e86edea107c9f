/** Works out what revisions hold, and so makes the content checks that the gate and publishing share. */
import { Attributes } from '../git/attributes.js';
import type { BlobFacts } from '../git/objects.js';
import { Budget, walk, type Folder } from '../git/walk.js';
import { checkLimits, type Content, type Source } from '../model/content.js';
import { checkLinksAndEntry } from '../model/links.js';
import type { TreeEntry } from '../model/objects.js';
import { ancestors, below, checkName, checkPath, join, parent } from '../model/paths.js';
import { Refusal } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { fromBytes } from '../model/text.js';
import type { Context } from './context.js';
import { Manifests } from './manifests.js';
import { Submodules, type Snapshot } from './open-submodule.js';

export interface ListOptions {
  /** Whether submodules may be fetched. */
  fetch: boolean;
  /** The revision is on the disk already, so limits that were lowered since do not apply. */
  published: boolean;
}

export interface Listing<Item> {
  item: Item;
  content?: Content;
  error?: unknown;
}

interface Job {
  content: Content;
  tree: string;
  budget: Budget;
  options: ListOptions;
}

const MAX_LINK_TARGET = 4095;
/** Each submodule costs git processes, which a budget in files should bound too. */
const FILES_PER_SUBMODULE = 100;

const isBlob = ({ kind }: TreeEntry) => kind !== 'folder' && kind !== 'submodule';
const attributePath = (folder: string, entry: TreeEntry) =>
  join(folder, entry.name) + (isBlob(entry) ? '' : '/');
const attributePaths = (folders: Folder[]) =>
  folders.flatMap(({ path, entries }) => entries.map((entry) => attributePath(path, entry)));
const blobIds = (folders: Folder[]) =>
  folders.flatMap(({ entries }) => entries.filter(isBlob).map(({ id }) => id));
/** The folders down to `tree`, as attributes are asked about them. */
const approach = (tree: string) => [...ancestors(tree), tree].slice(1).map((path) => `${path}/`);

export class ContentLister {
  readonly submodules: Submodules;
  readonly manifests: Manifests;
  private readonly blobs = new Map<string, BlobFacts>();

  constructor(private readonly context: Context) {
    this.submodules = new Submodules(context);
    this.manifests = new Manifests(context, this.blobs);
  }

  /** Lists trees of one commit together, so that git is asked once. A bad tree spoils no other. */
  async list<Item extends { target: Target; tag: string }>(
    commit: string,
    items: Item[],
    options: ListOptions,
  ): Promise<Listing<Item>[]> {
    const { repo, settings, url } = this.context;
    const { objects } = repo;
    const snapshot = { objects, commit, top: (await objects.commit(commit)).tree, url };
    const attributes = new Attributes(objects, snapshot.top);
    const maxFiles = options.published ? Infinity : settings.maxFiles;
    const totals = new Map(items.map(({ tag }) => [tag, Budget.forTag(maxFiles)]));

    const listings: Listing<Item>[] = [];
    let surveys: (Job & { item: Item; folders: Folder[] })[] = [];
    for (const item of items) {
      const { tree } = item.target;
      const budget = new Budget(`the tree ${tree}`, maxFiles, totals.get(item.tag));
      const content = { folders: [], files: [], unopened: [] };
      this.manifests.of(tree);
      await this.survey(snapshot, tree, budget, attributes).then(
        (folders) => surveys.push({ item, folders, content, tree, budget, options }),
        (error: unknown) => listings.push({ item, error }),
      );
    }
    // A refused tag is skipped whole, so its other trees are not worth listing.
    const refusals = new Map(
      listings.flatMap(({ item, error }) => (error instanceof Refusal ? [[item.tag, error]] : [])),
    );
    for (const { item } of surveys) {
      if (refusals.has(item.tag)) listings.push({ item, error: refusals.get(item.tag) });
    }
    surveys = surveys.filter(({ item }) => !refusals.has(item.tag));

    const ignored = await attributes.exportIgnored(() =>
      surveys.flatMap(({ tree, folders }) => [...approach(tree), ...attributePaths(folders)]),
    );
    // One batch for all trees. A blob that fails here fails again below, for its own tree.
    const ids = surveys.length > 1 ? surveys.flatMap(({ folders }) => blobIds(folders)) : [];
    await objects.learnBlobs(ids, this.blobs).catch(() => undefined);

    for (const job of surveys) {
      const { item, content, tree } = job;
      try {
        const folders = approach(tree).some((path) => ignored.has(path)) ? [] : job.folders;
        await this.fill(
          job,
          snapshot,
          { commit, folder: tree, mount: '.', ignored: [] },
          folders,
          ignored,
        );
        if (!options.published) checkLimits(tree, content.files, settings);
        checkLinksAndEntry(tree, item.target.entry, content);
        listings.push({ item, content });
      } catch (error) {
        listings.push({ item, error });
      }
    }
    return listings;
  }

  private async survey(at: Snapshot, path: string, budget: Budget, attributes: Attributes) {
    const top = await at.objects.entry(at.top, path);
    const folders = top ? await walk(at.objects, { path, id: top.id }, budget) : [];
    await attributes.addFolders(ancestors(path));
    for (const folder of folders) {
      for (const { name } of folder.entries) checkName(folder.path, name);
      await attributes.addFolder(folder.path, folder.entries);
    }
    return folders;
  }

  private async fill(job: Job, at: Snapshot, source: Source, all: Folder[], ignored: Set<string>) {
    const { content } = job;
    const folders = ignored.size === 0 ? all : withoutIgnored(all, ignored, source);
    await at.objects.learnBlobs(blobIds(folders), this.blobs);

    for (const folder of folders) {
      const place = join(source.mount, below(source.folder, folder.path));
      if (place !== '.') content.folders.push(place);
      for (const { name, kind, id } of folder.entries) {
        if (kind === 'folder') continue;
        const path = join(place, name);
        if (source.mount !== '.') checkName(join(job.tree, place), name);
        if (kind === 'submodule') {
          await this.fillSubmodule(job, at, join(folder.path, name), id, path);
          continue;
        }
        const { size, lfs } = this.blobs.get(id) as BlobFacts;
        const link = kind === 'link' && (await at.objects.smallBlob(id, path, MAX_LINK_TARGET));
        content.files.push({
          path,
          kind,
          id,
          size,
          lfs,
          target: link ? fromBytes(link) : undefined,
          source,
        });
      }
    }
  }

  private async fillSubmodule(
    job: Job,
    holder: Snapshot,
    path: string,
    commit: string,
    mount: string,
  ) {
    job.budget.spend(0, FILES_PER_SUBMODULE);
    checkPath(join(job.tree, mount));
    const at = await this.submodules.open(holder, path, commit, job.options);
    if (!at) return void job.content.unopened.push(mount);
    const attributes = new Attributes(at.objects, at.top);
    const folders = await this.survey(at, '.', job.budget, attributes);
    const ignored = await attributes.exportIgnored(() => attributePaths(folders));
    await this.fill(job, at, { commit, folder: '.', mount, ignored: [] }, folders, ignored);
  }

  close(): void {
    this.submodules.store.close();
  }
}

function withoutIgnored(folders: Folder[], ignored: Set<string>, source: Source): Folder[] {
  const kept = new Map<string, Folder>();
  for (const folder of folders) {
    const { path } = folder;
    if (path !== source.folder && (ignored.has(`${path}/`) || !kept.has(parent(path)))) continue;
    const entries = folder.entries.filter((entry) => {
      const out = ignored.has(attributePath(path, entry));
      if (out) source.ignored.push(join(path, entry.name));
      return !out;
    });
    kept.set(path, { ...folder, entries });
  }
  return [...kept.values()];
}
