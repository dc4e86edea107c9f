import fs from 'node:fs';
import { resolve } from 'node:path';
import { configValue, type GitConfig } from '../model/git-config.js';
import { UsageError } from '../model/problem.js';
import { parseStatus, type WorkStatus } from '../model/refs.js';
import { lastLines, nulList, shellWord } from '../model/text.js';
import { envWithoutGit } from '../system/process.js';
import { withTemporaryFolder } from '../system/scratch.js';
import { AuthorRepository } from './author-repository.js';
import { FETCH_FLAGS } from './remote.js';
import { folderOfAnotherUser, Git, gitFailure } from './run.js';
import { makeSkeleton } from './skeleton.js';

export interface Upstream {
  remote: string;
  ref: string;
}

/** Flags that have `git ls-files` also list the untracked files that are not ignored, and the files of `commit`. */
const untrackedAnd = (commit?: string) => [
  '--others',
  '--exclude-standard',
  ...(commit ? [`--with-tree=${commit}`] : []),
];

/** An author's clone. Its git keeps the author's whole environment. */
export class WorkingCopy extends AuthorRepository {
  private constructor(
    git: Git,
    folder: string,
    config: GitConfig,
    /** Runs in the current directory, which pathspecs are relative to. */
    private readonly here: Git,
    private readonly isStandIn = false,
  ) {
    super(git, folder, config);
  }

  /**
   * Opens the clone around the current directory. If there is none, an empty repository is made in the
   * folder that `standIn` gives.
   */
  static async open(standIn?: () => string): Promise<WorkingCopy> {
    const env: NodeJS.ProcessEnv = { ...process.env, GIT_OPTIONAL_LOCKS: '0' };
    for (const name of ['GIT_DIR', 'GIT_WORK_TREE']) if (env[name]) env[name] = resolve(env[name]);
    const here = new Git(process.cwd(), env);
    const args = ['rev-parse', '--path-format=absolute', '--show-toplevel', '--git-common-dir'];
    const [{ ok, stdout, stderr }, config] = await Promise.all([
      here.attempt(args),
      WorkingCopy.readConfig(here).catch(() => undefined),
    ]);
    const [top, folder] = stdout.split('\n');
    if (ok && top && folder && config) {
      return new WorkingCopy(new Git(top, env), folder, config, here);
    }
    if (standIn && stderr.includes('not a git repository')) {
      const empty = standIn();
      makeSkeleton(empty, 'sha1');
      const git = new Git(here.cwd, { ...env, GIT_DIR: empty, GIT_WORK_TREE: here.cwd });
      return new WorkingCopy(git, empty, await WorkingCopy.readConfig(git), git, true);
    }
    const foreign = folderOfAnotherUser(stderr);
    if (foreign !== undefined) {
      throw new UsageError(
        `the clone ${foreign} belongs to another user, so git refuses to use it`,
        `run peg as its owner; or if you trust it, run: git config --global --add safe.directory ${shellWord(foreign)}`,
      );
    }
    if (stderr.includes('ENOENT')) throw gitFailure('rev-parse', { stderr });
    throw new UsageError(
      `this is not a git working copy (${lastLines(stderr, 1)})`,
      "run peg in a clone of the site's repository; for builds, --remote <URL> will also do",
    );
  }

  get top(): string {
    return this.git.cwd;
  }

  get remotes(): string[] {
    return [...this.config.keys()].flatMap((key) => /^remote\.(.+)\.url$/.exec(key)?.[1] ?? []);
  }

  /**
   * Where a remote's pushes go. To see their effect, read from `readFrom`: the remote's name, or its
   * push URL if it fetches from elsewhere.
   */
  urlsOf(remote: string): { push: string[]; readFrom: string } {
    const values = (key: string) =>
      this.config.get(`remote.${remote}.${key}`)?.filter((url) => url !== null);
    const [fetch] = values('url') ?? [];
    const push = values('pushurl') ?? values('url') ?? [remote];
    return { push, readFrom: fetch && !push.includes(fetch) ? (push[0] ?? remote) : remote };
  }

  upstreamOf(branch: string | undefined): Upstream | undefined {
    const remote = branch && configValue(this.config, `branch.${branch}.remote`);
    const ref = branch && configValue(this.config, `branch.${branch}.merge`);
    return remote && ref && remote !== '.' ? { remote, ref } : undefined;
  }

  /** Nothing on a detached HEAD. */
  async branch(): Promise<string | undefined> {
    const { ok, stdout } = await this.git.attempt(['symbolic-ref', 'HEAD']);
    return ok ? stdout.trim().replace(/^refs\/heads\//, '') : undefined;
  }

  /** `except` is a folder whose changes do not count. */
  async status(except?: string): Promise<WorkStatus> {
    if (this.isStandIn) return { behind: 0, dirty: [] };
    const flags = ['--porcelain=v2', '--branch', '--ahead-behind', '-z', '--no-renames'];
    const pathspecs = except ? ['--', `:(exclude,literal)${except}`] : [];
    return parseStatus(
      await this.git.run(['status', ...flags, '--untracked-files=all', ...pathspecs]),
    );
  }

  async commitOf(revision: string): Promise<string> {
    // Two steps, because `^{commit}` added to a search such as `:/fix typo` would become part of the
    // text to search for.
    const verify = (name: string) =>
      this.here.attempt(['rev-parse', '--verify', '--end-of-options', name]);
    const object = await verify(revision);
    const commit = object.ok ? await verify(`${object.stdout.trim()}^{commit}`) : object;
    if (commit.ok) return commit.stdout.trim();
    throw new UsageError(`${revision} is not a commit`, 'give a branch, a tag or a commit id');
  }

  /** The files that match, by their paths from the clone's top: tracked ones, untracked ones, and those of `commit`. */
  files(pathspecs: string[], commit?: string): Promise<string[]> {
    return this.listFiles(untrackedAnd(commit), pathspecs);
  }

  private async listFiles(flags: string[], pathspecs: string[], env?: NodeJS.ProcessEnv) {
    const args = ['ls-files', '-z', '--full-name', '--cached', ...flags, '--', ...pathspecs];
    const { ok, stdout, stderr } = await this.here.attempt(args, { env });
    if (ok) return stdout.split('\0').filter(Boolean);
    throw new UsageError(
      `bad pathspec: ${lastLines(stderr, 1)}`,
      'name paths inside the repository',
    );
  }

  /**
   * Those of `paths` that match, whether or not they still exist. Git can match pathspecs only against
   * an index, so they are put in a temporary one.
   */
  matching(pathspecs: string[], paths: string[]): Promise<string[]> {
    return withTemporaryFolder(async (scratch) => {
      const env = { GIT_INDEX_FILE: `${scratch}/index` };
      const id = '1'.repeat(this.hash === 'sha1' ? 40 : 64);
      const input = nulList(paths.map((path) => `100644 ${id}\t${path}`));
      await this.git.run(['update-index', '--verbose', '-z', '--index-info'], { input, env });
      return this.listFiles([], pathspecs, env);
    });
  }

  /** Fetches the branches of every remote but one. One that cannot be reached is skipped. */
  async fetchOthers(except: string): Promise<void> {
    const others = this.remotes.filter((name) => name !== except);
    if (others.length > 0)
      await this.git.attempt(['fetch', ...FETCH_FLAGS, '--multiple', '--', ...others]);
  }

  async pager(): Promise<string> {
    return (await this.git.run(['var', 'GIT_PAGER'])).trim();
  }

  /** The first pathspec that matches no file of the working copy or of `commit`. */
  async unmatched(pathspecs: string[], commit?: string): Promise<string | undefined> {
    const flags = ['--error-unmatch', '--cached', ...untrackedAnd(commit)];
    const { stderr } = await this.here.attempt(['ls-files', ...flags, '--', ...pathspecs]);
    return /pathspec '([^]*?)' did not match/.exec(stderr)?.[1];
  }

  async tracks(path: string): Promise<boolean> {
    return (await this.inFolders(['ls-files', '-z', '--cached'], [path])).length > 0;
  }

  /** What git ignores in some folders. A folder that is ignored whole is named once, with a final slash. */
  ignoredIn(folders: string[]): Promise<string[]> {
    const flags = ['--others', '--ignored', '--exclude-standard', '--directory'];
    return this.inFolders(['ls-files', '-z', ...flags], folders);
  }

  committedIn(commit: string, folders: string[]): Promise<string[]> {
    return this.inFolders(['ls-tree', '-rz', '--name-only', commit], folders);
  }

  /** Whether git ignores a path from the current directory. */
  async ignores(path: string): Promise<boolean> {
    return (await this.here.attempt(['check-ignore', '--no-index', '--', path])).ok;
  }

  /** Whether `commit` descends from `ancestor`. Nothing, if this clone lacks the history to tell. */
  async descends(commit: string, ancestor: string): Promise<boolean | undefined> {
    const { ok, stdout } = await this.git.attempt(['merge-base', commit, ancestor]);
    const base = stdout.trim();
    if (ok && (base === ancestor || base === commit)) return base === ancestor;
    return ok && !this.isShallow ? false : undefined;
  }

  private async inFolders(command: string[], folders: string[]): Promise<string[]> {
    const env = { GIT_LITERAL_PATHSPECS: '1' };
    return (await this.git.run([...command, '--', ...folders], { env }))
      .split('\0')
      .filter(Boolean);
  }

  /** The repository of an initialized submodule that has the commit. */
  async submoduleWith(
    commit: string,
    folder = `${this.folder}/modules`,
  ): Promise<string | undefined> {
    if (!fs.existsSync(folder)) return undefined;
    if (fs.existsSync(`${folder}/HEAD`) && fs.existsSync(`${folder}/objects`)) {
      const git = new Git(folder, { ...envWithoutGit(), GIT_DIR: folder, GIT_WORK_TREE: folder });
      const { ok } = await git.attempt(['cat-file', '-t', commit]);
      return ok ? folder : this.submoduleWith(commit, `${folder}/modules`);
    }
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      const found =
        entry.isDirectory() && (await this.submoduleWith(commit, `${folder}/${entry.name}`));
      if (found) return found;
    }
    return undefined;
  }
}
