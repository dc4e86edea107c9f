import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { hashOf } from '../model/revision.js';
import { nulList } from '../model/text.js';
import { isolatedGit, makeSkeleton } from './skeleton.js';

/** `info/attributes` outranks every pushed `.gitattributes`, so files keep the committed bytes. */
const NO_CONVERSION = '* -text -ident !eol !filter !working-tree-encoding\n';

const CONFIG: [string, string][] = [
  // Workers also wait for the disk, so there are more of them than cores.
  ['checkout.workers', String(Math.min(2 * availableParallelism(), 16))],
  ['core.logAllRefUpdates', 'false'],
  // Larger blobs are streamed, not held in memory.
  ['core.bigFileThreshold', '16m'],
  // Names that only NTFS forbids are good names here.
  ['core.protectNTFS', String(process.platform === 'win32')],
];

/**
 * The dedicated clone. It borrows its objects and is laid out anew by each run, so that no lock
 * file, pruned object or other damage outlives a run. Its work tree is a folder in the staging
 * area, from which files are renamed into their revision.
 */
export class Clone {
  private made = false;

  constructor(
    private readonly folder: string,
    private readonly objectFolders: string[],
  ) {}

  detachAt(commit: string): void {
    if (!this.made) {
      fs.rmSync(this.folder, { recursive: true, force: true });
      makeSkeleton(this.folder, hashOf(commit));
      fs.writeFileSync(`${this.folder}/info/attributes`, NO_CONVERSION);
      this.made = true;
    }
    const borrowed = this.objectFolders.filter((folder) => fs.existsSync(folder));
    fs.writeFileSync(`${this.folder}/objects/info/alternates`, `${borrowed.join('\n')}\n`);
    fs.writeFileSync(`${this.folder}/HEAD`, `${commit}\n`);
  }

  /** Writes `paths` of the commit that it is detached at into `workTree`, and nothing into itself. */
  async checkout(commit: string, paths: string[], workTree: string): Promise<void> {
    await isolatedGit(this.folder, workTree, CONFIG).run(
      ['checkout', '--force', '--pathspec-from-file=-', '--pathspec-file-nul', commit],
      { input: nulList(paths), env: { GIT_INDEX_FILE: `${workTree}.index` } },
    );
  }
}
