import fs from 'node:fs';
import { emptyCommit } from '../model/builds.js';
import { configValue, hashName, parseGitConfig, type GitConfig } from '../model/git-config.js';
import { ancestorCounter, BROKEN_REF, parseRefs, TAGS, type HEADS } from '../model/refs.js';
import type { HashName } from '../model/revision.js';
import { envWithoutGit } from '../system/process.js';
import { flush } from '../system/flush.js';
import { Objects } from './objects.js';
import { Git, gitFailure } from './run.js';

/**
 * The variables that say how this machine runs git. Others, such as those that git sets for a hook,
 * are not passed on.
 */
export const MACHINE_VARIABLES =
  /^GIT_(EXEC_PATH|SSH|SSH_COMMAND|SSL_CA\w+|CONFIG_(GLOBAL|SYSTEM|NOSYSTEM))$/;
/** Where git keeps the pushed objects, and the ends of a shallow history, until the gate has admitted them. */
const QUARANTINE = [
  'GIT_QUARANTINE_PATH',
  'GIT_OBJECT_DIRECTORY',
  'GIT_ALTERNATE_OBJECT_DIRECTORIES',
  'GIT_SHALLOW_FILE',
];

/** A repository that holds deploy tags: the host's bare one, or an author's. */
export class Repository {
  readonly objects: Objects;
  readonly hash: HashName;

  protected constructor(
    readonly git: Git,
    /** The folder with `objects` and `refs`. */
    readonly folder: string,
    readonly config: GitConfig,
  ) {
    // Anyone can push refs/replace/*, which would swap the content behind an id.
    this.objects = new Objects(new Git(git.cwd, { ...git.env, GIT_NO_REPLACE_OBJECTS: '1' }));
    this.hash = hashName(config);
  }

  /**
   * With `quarantine`, it also sees the objects of the push that the gate is judging. Pass `config` if
   * it has just been read.
   */
  static async openBare(
    folder: string,
    { quarantine, config }: { quarantine?: boolean; config?: GitConfig } = {},
  ): Promise<Repository> {
    const env = { ...envWithoutGit(MACHINE_VARIABLES), GIT_DIR: folder };
    const pushed = quarantine ? QUARANTINE.filter((name) => process.env[name]) : [];
    Object.assign(env, Object.fromEntries(pushed.map((name) => [name, process.env[name]])));
    const git = new Git(folder, env);
    return new Repository(git, folder, config ?? (await Repository.readConfig(git)));
  }

  static async createBare(folder: string, hash?: string): Promise<void> {
    const flags = hash ? [`--object-format=${hash}`] : [];
    await new Git(folder, envWithoutGit(MACHINE_VARIABLES)).run(['init', '--bare', ...flags]);
  }

  protected static async readConfig(git: Git): Promise<GitConfig> {
    return parseGitConfig(await git.run(['config', '--null', '--list']));
  }

  async setConfig(key: string, value: string, { many = false } = {}): Promise<void> {
    await this.git.run(['config', '--local', many ? '--add' : '--replace-all', key, value]);
  }

  /** In one step, by working on a copy. Key by key, a crash could leave a site without its password. */
  async replaceConfigSections(sections: string[], entries: [key: string, value: string][]) {
    const config = fs.realpathSync(`${this.folder}/config`);
    const draft = `${config}.peghook`;
    const change = (...args: string[]) => this.git.run(['config', '--file', draft, ...args]);
    fs.copyFileSync(config, draft);
    try {
      for (const section of sections) await change('--remove-section', section);
      for (const [key, value] of entries) await change('--add', '--', key, value);
      await flush(this.folder, [draft]);
      fs.renameSync(draft, config);
    } finally {
      fs.rmSync(draft, { force: true });
    }
  }

  /** With a `value`, the key's other values stay. */
  async unsetConfig(key: string, value?: string): Promise<void> {
    const args = value === undefined ? [key] : ['--fixed-value', key, value];
    await this.git.attempt(['config', '--local', '--unset-all', ...args]);
  }

  /** Where git looks for this repository's hooks, by `core.hooksPath`. */
  async hooksFolder(): Promise<string> {
    const args = ['rev-parse', '--path-format=absolute', '--git-path', 'hooks'];
    return (await this.git.run(args)).slice(0, -1);
  }

  /** The object id of each ref below `prefix`, by the rest of its name, in name order. */
  async refs(prefix: typeof TAGS | typeof HEADS): Promise<Map<string, string>> {
    const args = ['for-each-ref', '--format=%(objectname) %(refname:lstrip=2)', prefix];
    const { ok, stdout, stderr } = await this.git.attempt(args);
    if (!ok) throw gitFailure('for-each-ref', { stderr });
    const refs = parseRefs(stdout);
    // Git only warns of a ref whose file is damaged, which would then look like a deleted one.
    for (const [, ref = ''] of stderr.matchAll(/ignoring broken ref (.+)/g)) {
      if (ref.startsWith(prefix)) refs.set(ref.slice(prefix.length), BROKEN_REF);
    }
    return refs;
  }

  tags(): Promise<Map<string, string>> {
    return this.refs(TAGS);
  }

  /** Whether refs are files, as opposed to rows of a reftable. */
  get hasRefFiles(): boolean {
    return (configValue(this.config, 'extensions.refstorage') ?? 'files') === 'files';
  }

  /** Whether some commits lack their parents. */
  get isShallow(): boolean {
    return fs.existsSync(`${this.folder}/shallow`);
  }

  hasPackedRefs(): boolean {
    return Boolean(fs.statSync(`${this.folder}/packed-refs`, { throwIfNoEntry: false })?.size);
  }

  /** A function that gives the number of ancestors of any of `commits`. */
  async ancestorCounter(commits: string[]): Promise<(commit: string) => number> {
    const args = ['rev-list', '--parents', '--topo-order', '--reverse', '--stdin'];
    const input = `${[...new Set(commits)].join('\n')}\n`;
    return ancestorCounter(await this.objects.git.run(args, { input }));
  }

  /** Why git does not trust the signature of a tag object or a commit, if it does not. */
  async whyUntrusted(type: 'tag' | 'commit', id: string): Promise<string | undefined> {
    const { ok, stderr } = await this.objects.git.attempt([`verify-${type}`, id]);
    return ok ? undefined : stderr;
  }

  async writeObject(type: 'tree' | 'commit', input: string | Buffer): Promise<string> {
    return (await this.git.run(['hash-object', '-w', '-t', type, '--stdin'], { input })).trim();
  }

  async writeEmptyCommit(): Promise<string> {
    await this.writeObject('tree', '');
    return this.writeObject('commit', emptyCommit(this.hash).body);
  }

  /** Writes a tag object in the host's own name, and no ref. */
  async writeTag(name: string, commit: string, date: number, message: string): Promise<string> {
    const tagger = `peghook <peghook@localhost> ${date} +0000`;
    const input = `object ${commit}\ntype commit\ntag ${name}\ntagger ${tagger}\n\n${message}\n`;
    return (await this.objects.git.run(['mktag'], { input })).trim();
  }

  /** Runs commands of `git update-ref --stdin` as one transaction: all take effect, or none. */
  async updateRefs(commands: string[]): Promise<void> {
    const input = ['start', ...commands, 'commit', ''].join('\n');
    await this.git.run(['update-ref', '--stdin'], { input });
  }

  /** The bytes that the objects take. */
  async diskUse(): Promise<number> {
    const sizes = (await this.git.run(['count-objects', '-v'])).matchAll(/^size.*: (\d+)/gm);
    return [...sizes].reduce((sum, [, kib]) => sum + 1024 * Number(kib), 0);
  }

  close(): void {
    this.objects.close();
  }
}

/** The version of git on the PATH, if it is older than what peghook needs. */
export async function outdatedGit(): Promise<string | undefined> {
  const version = await new Git('/', envWithoutGit(MACHINE_VARIABLES)).run(['version']);
  const [major = 0, minor = 0] = /\d+\.\d+/.exec(version)?.[0].split('.').map(Number) ?? [];
  // 2.36 brought core.fsync and cat-file --batch-command.
  return major > 2 || (major === 2 && minor >= 36) ? undefined : version.trim();
}
