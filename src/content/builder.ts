/** Turns git's tree objects into what a revision holds. */
import { Attributes } from '../git/attributes.js';
import type { Objects } from '../git/objects.js';
import { walk, type Budget, type Folder } from '../git/walk.js';
import type { Content, ContentFile, Source } from '../model/content.js';
import { isBlob, type TreeEntry } from '../model/objects.js';
import { below, checkName, join, parent } from '../model/paths.js';
import { fromBytes } from '../model/text.js';
import type { Snapshot } from './submodules.js';

const MAX_LINK_TARGET = 4095;
/** Submodules cost git processes, and links cost following, which the budget must bound too. */
const FILES_PER_SUBMODULE = 100;
const LINK_CHARACTERS_PER_FILE = 64;

export type OpenSubmodule = (
  holder: Snapshot,
  path: string,
  commit: string,
) => Promise<Snapshot | undefined>;

/** As attributes are asked about it: a folder with a final slash. */
const attributePath = (folder: string, entry: TreeEntry) =>
  join(folder, entry.name) + (isBlob(entry) ? '' : '/');

export const attributePaths = (folders: Folder[]): string[] =>
  folders.flatMap(({ path, entries }) => entries.map((entry) => attributePath(path, entry)));

export function checkNames(folders: Folder[]): void {
  for (const { path, entries } of folders) for (const { name } of entries) checkName(path, name);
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

export class ContentBuilder {
  hasSubmodules = false;
  readonly content: Content = { folders: [], files: [], unopened: [] };
  private readonly unmeasured = new Map<Objects, ContentFile[]>();
  private readonly targets = new Map<string, string>();

  constructor(
    private readonly tree: string,
    private readonly budget: Budget,
    private readonly open: OpenSubmodule,
  ) {}

  /** Adds walked folders, less the `ignored` paths, at `mount` in the revision. */
  async add(at: Snapshot, folders: Folder[], ignored: Set<string>, mount = '.'): Promise<void> {
    const top = folders[0]?.path ?? '.';
    const source: Source = { commit: at.commit, folder: top, mount, ignored: [] };
    const unmeasured = this.unmeasured.get(at.objects) ?? [];
    this.unmeasured.set(at.objects, unmeasured);

    for (const folder of ignored.size > 0 ? withoutIgnored(folders, ignored, source) : folders) {
      const place = join(mount, below(top, folder.path));
      if (place !== '.' && !folder.onBothSides) this.content.folders.push(place);
      for (const { name, kind, id } of folder.entries) {
        if (mount !== '.') checkName(join(this.tree, place), name);
        if (kind === 'folder') continue;
        const path = join(place, name);
        if (kind === 'submodule') {
          await this.addSubmodule(at, join(folder.path, name), id, path);
          continue;
        }
        const target = kind === 'link' ? await this.linkTarget(at, id, path) : undefined;
        const file: ContentFile = { path, kind, id, size: 0, lfs: undefined, target, source };
        this.content.files.push(file);
        unmeasured.push(file);
      }
    }
  }

  /** Gives each file its size, which completes the content. */
  async finish(): Promise<Content> {
    for (const [objects, files] of this.unmeasured) await objects.measure(files);
    return this.content;
  }

  private async linkTarget({ objects }: Snapshot, id: string, path: string): Promise<string> {
    const target =
      this.targets.get(id) ?? fromBytes(await objects.smallBlob(id, path, MAX_LINK_TARGET));
    this.targets.set(id, target);
    this.budget.spend(Math.floor(target.length / LINK_CHARACTERS_PER_FILE), 0);
    return target;
  }

  private async addSubmodule(holder: Snapshot, path: string, commit: string, mount: string) {
    this.hasSubmodules = true;
    this.budget.spend(0, FILES_PER_SUBMODULE);
    const at = await this.open(holder, path, commit);
    if (!at) return void this.content.unopened.push(mount);
    const folders = await walk(at.objects, [{ path: '.', id: at.top }], this.budget);
    checkNames(folders);
    const attributes = new Attributes(at.objects, at.top);
    for (const folder of folders) await attributes.addFolder(folder.path, folder.entries);
    const ignored = await attributes.exportIgnored(() => attributePaths(folders));
    await this.add(at, folders, ignored, mount);
  }
}
