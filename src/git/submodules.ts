import fs from 'node:fs';
import { parseGitConfig } from '../model/git-config.js';
import { tidy } from '../model/paths.js';
import { Problem, Refusal } from '../model/problem.js';
import { lastLines } from '../model/text.js';
import { removePath } from '../system/files.js';
import { networkGit } from './network.js';
import { Objects } from './objects.js';
import type { Repository } from './repository.js';

const MAX_GITMODULES = 1024 * 1024;

/** The URL of each submodule that the `.gitmodules` of a commit's top tree lists, by path. */
export async function readGitmodules(objects: Objects, commitTree: string) {
  const submodules = new Map<string, string>();
  const file = await objects.entry(commitTree, '.gitmodules');
  if (file?.kind !== 'file' && file?.kind !== 'executable') return submodules;
  const input = await objects.smallBlob(file.id, '.gitmodules', MAX_GITMODULES);
  const args = ['config', '--file', '-', '--no-includes', '--null', '--list'];
  const { ok, stdout, stderr } = await objects.git.attempt(args, { input });
  if (!ok) throw new Refusal(`.gitmodules is malformed: ${lastLines(stderr)}`, 'correct it');

  const config = parseGitConfig(stdout);
  for (const [key, values] of config) {
    const name = /^submodule\.([^]+)\.path$/.exec(key)?.[1];
    const path = values.at(-1);
    const url = config.get(`submodule.${name ?? ''}.url`)?.at(-1);
    if (name && path && url) submodules.set(tidy(path), url);
  }
  return submodules;
}

/**
 * One bare repository that holds the commits of all submodules. `git submodule update` is not used: it would fetch
 * from a pushed URL before that is checked, and it goes on using the old URL after that has changed.
 */
export class SubmoduleStore {
  private reader?: Objects;

  constructor(
    private readonly repo: Repository,
    readonly folder: string,
    private readonly timeoutMs: number,
  ) {}

  /**
   * The store's objects, if it has the commit. A commit gets its ref only after a complete fetch, so
   * the ref is what is looked for.
   */
  async find(commit: string): Promise<Objects | undefined> {
    if (!fs.existsSync(`${this.folder}/HEAD`)) return undefined;
    this.reader ??= new Objects(networkGit(this.repo, this.folder));
    const found = await this.reader.find(`refs/modules/${commit}`).catch(() => undefined);
    return found ? this.reader : undefined;
  }

  /** `local` allows the file transport, which git refuses for submodules unless told to. */
  async fetch(url: string, commit: string, path: string, local: boolean): Promise<Objects> {
    const git = networkGit(this.repo, this.folder);
    const env = { GIT_ALLOW_PROTOCOL: `git:http:https:ssh${local ? ':file' : ''}` };
    const flags = ['--no-tags', '--no-recurse-submodules', '--no-auto-gc', '--progress'];
    const fetch = (refspec: string) =>
      git.attempt(['fetch', ...flags, '--', url, refspec], { env, timeoutMs: this.timeoutMs });

    let result = await fetch(`+${commit}:refs/modules/${commit}`);
    if (!result.ok && /unadvertised|not our ref/.test(result.stderr)) {
      // Some servers hand out only what their refs name.
      result = await fetch(`+refs/*:refs/fetched/${commit}/*`);
      await git.attempt(['update-ref', `refs/modules/${commit}`, commit]);
    }
    this.close();
    const objects = await this.find(commit);
    if (objects) return objects;
    throw new Problem(
      `cannot fetch commit ${commit} of the submodule ${path} from ${url}: ` +
        (result.ok ? 'it is not there' : lastLines(result.stderr)),
      'push that commit there, and let this machine read it; the next run tries again',
    );
  }

  /** The store is a cache, so a damaged one is deleted. Returns whether it was. */
  async discardIfDamaged(): Promise<boolean> {
    if (!fs.existsSync(this.folder)) return false;
    if ((await networkGit(this.repo, this.folder).attempt(['fsck', '--no-dangling'])).ok)
      return false;
    this.close();
    removePath(this.folder);
    return true;
  }

  close(): void {
    this.reader?.close();
  }
}
