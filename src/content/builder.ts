/** Turns git's tree objects into what a revision holds. */
import { Attributes } from '../git/attributes.js';
import type { Objects } from '../git/objects.js';
import { walk, type Budget, type ListedFolder } from '../git/walk.js';
import type { Content, ContentFile, Source } from '../model/content.js';
import { isBlob, type TreeEntry } from '../model/objects.js';
import { below, checkName, join, parent } from '../model/paths.js';
import { fromBytes } from '../model/text.js';
import type { RepoAtCommit } from './submodules.js';

const MAX_LINK_TARGET = 4095;
/** Opening a submodule starts git processes, so the budget counts it as this many folders. */
const FOLDERS_PER_SUBMODULE = 100;
/** Following a long link takes time, so the budget counts one more file for this much of its target. */
const LINK_CHARACTERS_PER_FILE = 64;

export type OpenSubmodule = (
  outer: RepoAtCommit,
  path: string,
  commit: string,
) => Promise<RepoAtCommit | undefined>;

/** An entry's path in the form that `Attributes` expects: with a final slash for a folder. */
const attributePath = (folder: string, entry: TreeEntry) =>
  join(folder, entry.name) + (isBlob(entry) ? '' : '/');

export const attributePaths = (folders: ListedFolder[]): string[] =>
  folders.flatMap(({ path, entries }) => entries.map((entry) => attributePath(path, entry)));

export function checkNames(folders: ListedFolder[]): void {
  for (const { path, entries } of folders) for (const { name } of entries) checkName(path, name);
}

/** Leaves out the `ignored` paths and all below them, and notes them in `source`. */
function withoutIgnored(
  folders: ListedFolder[],
  ignored: Set<string>,
  source: Source,
): ListedFolder[] {
  const kept = new Map<string, ListedFolder>();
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

export class ContentBuilder {
  hasSubmodules = false;
  readonly content: Content = { folders: [], files: [], unopened: [] };
  /** The files that lack a size, by the repository that holds them. */
  private readonly unmeasured = new Map<Objects, ContentFile[]>();
  private readonly linkTargets = new Map<string, string>();

  constructor(
    private readonly tree: string,
    private readonly budget: Budget,
    private readonly open: OpenSubmodule,
  ) {}

  /** Adds folders, less the `ignored` paths. The first goes to the path `mount` in the revision. */
  async add(
    repo: RepoAtCommit,
    folders: ListedFolder[],
    ignored: Set<string>,
    mount = '.',
  ): Promise<void> {
    const top = folders[0]?.path ?? '.';
    const source: Source = { commit: repo.commit, folder: top, mount, ignored: [] };
    const unmeasured = this.unmeasured.get(repo.objects) ?? [];
    this.unmeasured.set(repo.objects, unmeasured);

    for (const folder of ignored.size > 0 ? withoutIgnored(folders, ignored, source) : folders) {
      const place = join(mount, below(top, folder.path));
      if (place !== '.' && !folder.onBothSides) this.content.folders.push(place);
      for (const { name, kind, id } of folder.entries) {
        // In the revision, a submodule's paths are longer than they were when it was walked.
        if (mount !== '.') checkName(join(this.tree, place), name);
        if (kind === 'folder') continue;
        const path = join(place, name);
        if (kind === 'submodule') {
          await this.addSubmodule(repo, join(folder.path, name), id, path);
          continue;
        }
        const target = kind === 'link' ? await this.linkTarget(repo, id, path) : undefined;
        const file: ContentFile = { path, kind, id, size: 0, lfs: undefined, target, source };
        this.content.files.push(file);
        unmeasured.push(file);
      }
    }
  }

  /** The content, once git has been asked for each file's size. */
  async withSizes(): Promise<Content> {
    for (const [objects, files] of this.unmeasured) await objects.measure(files);
    return this.content;
  }

  private async linkTarget({ objects }: RepoAtCommit, id: string, path: string): Promise<string> {
    const target =
      this.linkTargets.get(id) ?? fromBytes(await objects.smallBlob(id, path, MAX_LINK_TARGET));
    this.linkTargets.set(id, target);
    this.budget.spend(Math.floor(target.length / LINK_CHARACTERS_PER_FILE), 0);
    return target;
  }

  private async addSubmodule(outer: RepoAtCommit, path: string, commit: string, mount: string) {
    this.hasSubmodules = true;
    this.budget.spend(0, FOLDERS_PER_SUBMODULE);
    const repo = await this.open(outer, path, commit);
    if (!repo) return void this.content.unopened.push(mount);
    const folders = await walk(repo.objects, [{ path: '.', id: repo.top }], this.budget);
    checkNames(folders);
    const attributes = new Attributes(repo.objects, repo.top);
    for (const folder of folders) await attributes.addFolder(folder.path, folder.entries);
    const ignored = await attributes.exportIgnored(() => attributePaths(folders));
    await this.add(repo, folders, ignored, mount);
  }
}
