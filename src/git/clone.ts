import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { hashOf } from '../model/revision.js';
import { nulList } from '../model/text.js';
import { removePath } from '../system/files.js';
import { isolatedGit, makeSkeleton } from './skeleton.js';

/** `info/attributes` outranks every pushed `.gitattributes`, so files keep the committed bytes. */
const NO_CONVERSION = '* -text -ident !eol !filter !working-tree-encoding\n';

const CONFIG: [string, string][] = [
  // Workers also wait for the disk, so there are more of them than cores.
  ['checkout.workers', String(Math.min(2 * availableParallelism(), 16))],
  ['core.logAllRefUpdates', 'false'],
  // Larger blobs are streamed, not held in memory.
  ['core.bigFileThreshold', '16m'],
  // Allow names that only Windows forbids, such as `a\b`, except on Windows.
  ['core.protectNTFS', String(process.platform === 'win32')],
];

/**
 * The repository in which the host runs `git checkout`. It has no objects of its own, and reads
 * those of `objectFolders`. Each run makes it anew, so a stale lock file or other damage cannot
 * outlast a run. Its work tree is a folder in the staging area.
 */
export class Clone {
  private made = false;

  constructor(
    private readonly folder: string,
    private readonly objectFolders: string[],
  ) {}

  detachAt(commit: string): void {
    if (!this.made) {
      removePath(this.folder);
      makeSkeleton(this.folder, hashOf(commit));
      fs.writeFileSync(`${this.folder}/info/attributes`, NO_CONVERSION);
      this.made = true;
    }
    const borrowed = this.objectFolders.filter((folder) => fs.existsSync(folder));
    fs.writeFileSync(`${this.folder}/objects/info/alternates`, `${borrowed.join('\n')}\n`);
    fs.writeFileSync(`${this.folder}/HEAD`, `${commit}\n`);
  }

  /** Writes `paths` of `commit` into `workTree`. Call `detachAt` with that commit first. */
  async checkout(commit: string, paths: string[], workTree: string): Promise<void> {
    await isolatedGit(this.folder, workTree, CONFIG).run(
      ['checkout', '--force', '--pathspec-from-file=-', '--pathspec-file-nul', commit],
      { input: nulList(paths), env: { GIT_INDEX_FILE: `${workTree}.index` } },
    );
  }
}
