import fs from 'node:fs';
import { batches } from '../model/groups.js';
import type { TreeEntry } from '../model/objects.js';
import { join, parent } from '../model/paths.js';
import { nulList, osPath } from '../model/text.js';
import { withTemporaryFolder } from '../system/scratch.js';
import type { Objects } from './objects.js';
import { isolatedGit, makeSkeleton } from './skeleton.js';

const MAX_ATTRIBUTES_FILE = 1024 * 1024;
export const ATTRIBUTES = '.gitattributes';

/** The `.gitattributes` files of some folders of one commit, and what they say of `export-ignore`. */
export class Attributes {
  private readonly files = new Map<string, Buffer>();
  private readonly blobs = new Map<string, Buffer>();
  private readonly visited = new Set<string>();

  constructor(
    private readonly objects: Objects,
    private readonly commitTree: string,
  ) {}

  /** Whether any file that was added mentions `export-ignore`. */
  get inUse(): boolean {
    return this.files.size > 0;
  }

  /**
   * Adds the folder's file, if it has one. The path must have been checked, because the file is later
   * written below a temporary folder.
   */
  async addFolder(folder: string, entries: TreeEntry[]): Promise<void> {
    const file = entries.find(({ name }) => name === ATTRIBUTES);
    if (file?.kind !== 'file' && file?.kind !== 'executable') return;
    const path = join(folder, ATTRIBUTES);
    const text =
      this.blobs.get(file.id) ?? (await this.objects.smallBlob(file.id, path, MAX_ATTRIBUTES_FILE));
    this.blobs.set(file.id, text);
    // Once a file mentions it, every later one is kept, since it may use a macro that sets it.
    if (text.includes('export-ignore') || this.inUse) {
      this.files.set(path, text);
    }
  }

  async addFolders(paths: string[]): Promise<void> {
    for (const path of paths) {
      if (this.visited.has(path)) continue;
      const folder = await this.objects.entry(this.commitTree, path);
      if (folder?.kind === 'folder') await this.addFolder(path, await this.objects.tree(folder.id));
      // Noted only on success, so that a file which cannot be read fails every tree below it.
      this.visited.add(path);
    }
  }

  /**
   * Those of `paths` that have `export-ignore` set. A folder is given, and returned, with a final slash.
   * Git is asked, in a temporary repository: before 2.40 it cannot read attributes from a commit.
   */
  async exportIgnored(paths: () => string[]): Promise<Set<string>> {
    const ignored = new Set<string>();
    if (!this.inUse) return ignored;
    await withTemporaryFolder(async (scratch) => {
      makeSkeleton(`${scratch}/.git`, 'sha1');
      for (const [path, text] of this.files) {
        fs.mkdirSync(osPath(`${scratch}/${parent(path)}`), { recursive: true });
        fs.writeFileSync(osPath(`${scratch}/${path}`), text);
      }
      const git = isolatedGit(`${scratch}/.git`, scratch);
      for (const batch of batches(paths(), 250_000)) {
        const args = ['check-attr', '--stdin', '-z', 'export-ignore'];
        const fields = (await git.run(args, { input: nulList(batch) })).split('\0');
        // For each path, git prints the path, the attribute and its value.
        batch.forEach((path, i) => fields[3 * i + 2] === 'set' && ignored.add(path));
      }
    });
    return ignored;
  }
}
