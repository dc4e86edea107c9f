import fs from 'node:fs';
import { resolve } from 'node:path';
import { configValue } from '../model/git-config.js';
import { Problem } from '../model/problem.js';
import { removePath } from '../system/files.js';
import { runProcessSync, whyFailed } from '../system/process.js';
import { networkGit } from './network.js';
import type { Repository } from './repository.js';

/** To be run in an author's clone. `git lfs push` needs an LFS server, which a plain SSH login is not. */
export const COPY_LFS_OBJECTS = 'rsync -r .git/lfs/objects <host>:<repo.git>/lfs/';

const objectPath = (store: string, id: string) =>
  `${store}/objects/${id.slice(0, 2)}/${id.slice(2, 4)}/${id}`;

/** Finds LFS objects: in the repository's own store, or else at the `lfs.url` of its config. */
export class LfsStore {
  private hasDownloaded = false;

  constructor(
    private readonly repo: Repository,
    /** Where downloads are kept. */
    private readonly folder: string,
    private readonly timeoutMs: number,
  ) {}

  /** A file that should hold the object. The caller checks its hash. */
  locate(id: string, size: number, name: string): string {
    const { config, folder } = this.repo;
    const own = objectPath(resolve(folder, configValue(config, 'lfs.storage') ?? 'lfs'), id);
    if (fs.existsSync(own)) return own;

    let reason = "is not in the repository's LFS store";
    if (configValue(config, 'lfs.url')) {
      this.hasDownloaded = true;
      const git = networkGit(this.repo, this.folder);
      // Not through simple-git, which would hold the whole object in memory as it comes out on standard output.
      const result = runProcessSync('git', ['lfs', 'smudge'], {
        cwd: git.cwd,
        env: git.env,
        input: `version https://git-lfs.github.com/spec/v1\noid sha256:${id}\nsize ${size}\n`,
        stdio: ['pipe', 'ignore', 'pipe'],
        timeoutMs: this.timeoutMs,
      });
      const fetched = objectPath(`${this.folder}/lfs`, id);
      if (result.exitCode === 0 && fs.existsSync(fetched)) return fetched;
      if (result.timedOut)
        throw new Problem(
          `the LFS object of ${name} took over ${this.timeoutMs / 1000} s to download`,
          'have the admin raise peghook.stepTimeout, then run peghook sync',
        );
      reason += `, nor to be had from lfs.url: ${whyFailed(result, 4)}`;
    }
    throw new Problem(
      `the LFS object of ${name} (${id.slice(0, 12)}) ${reason}`,
      `in a clone, get it with git lfs fetch --all, and for a host, copy it there: ${COPY_LFS_OBJECTS}; the next run publishes it`,
    );
  }

  /** Deletes the downloads. Call it once they are published: later revisions link to the published files. */
  clear(): void {
    if (this.hasDownloaded) removePath(this.folder);
  }
}
