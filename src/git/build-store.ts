import fs from 'node:fs';
import { configValue } from '../model/git-config.js';
import type { TagObjects } from '../model/objects.js';
import { TAGS } from '../model/refs.js';
import type { HashName } from '../model/revision.js';
import { toBytes } from '../model/text.js';
import { AuthorRepository } from './author-repository.js';
import { inMemory, writePack } from './pack.js';
import { NO_LAZY_FETCH, Remote } from './remote.js';
import { Git } from './run.js';
import { makeScratch, removeScratch } from '../system/scratch.js';
import { makeSkeleton } from './skeleton.js';
import type { WorkingCopy } from './working-copy.js';

/** Variables of the author's that would make the store's git use the clone's files. */
const CLONE_VARIABLES =
  /^GIT_(WORK_TREE|COMMON_DIR|INDEX_FILE|NAMESPACE|SHALLOW_FILE|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES)$/;

/** Copied from the clone, since its config may get them from an `includeIf` that does not match the store. */
const PERSONAL_KEYS = [
  'user.name',
  'user.email',
  'user.signingkey',
  'gpg.format',
  'core.sshcommand',
];

const SETTINGS = `[core]
bare = true
hooksPath = /dev/null
logAllRefUpdates = false
# Nothing here outlives the command.
fsync = none
[pack]
window = 0
# The sparse walk would send again a file that has only moved.
useSparse = false
[fetch]
unpackLimit = 1
# Tell the host of no commits: it would not send their files, which the store may lack.
negotiationAlgorithm = noop
writeCommitGraph = false
[maintenance]
auto = false
[push]
negotiate = false
[tag]
forceSignAnnotated = false
`;

/**
 * The store's name for the deploy remote, chosen to rule out "lazy fetches": the fetch that git
 * starts whenever something asks a partial repository for an object that it lacks. Under protocol 0,
 * a host with a shallow history makes every fetch ask for one, so lazy fetches start each other
 * without end. `GIT_NO_LAZY_FETCH` stops that, but git 2.36 lacks it. That git runs
 * `git fetch <name>`, takes this name for the option, and so goes to the default remote, which
 * `NO_DEFAULT_REMOTE` makes a dead end. Our own commands put `--` before the name.
 */
const REMOTE_NAME = '--quiet';

/** A skeleton's HEAD is on the branch `none`. */
const NO_DEFAULT_REMOTE = `[branch "none"]
remote = peg-nowhere
[remote "peg-nowhere"]
url = /dev/null
promisor = true
partialCloneFilter = blob:none`;

const MAX_REFSPECS = 50;

/** `deploy/peg-build/*` for a tag in that folder. */
const tagsBeside = (name: string) => name.replace(/(?<=\/)[^/]+$/, '*');

const quoted = (text: string) => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

/** The config lines that say how to reach a remote, which is given by its name or its URL. */
function remoteSettings(clone: WorkingCopy, name: string): string[] {
  if (!clone.remotes.includes(name)) return [`url = ${quoted(name)}`];
  return [...clone.config].flatMap(([fullKey, values]) => {
    const [, remote, key = ''] = /^remote\.(.+)\.([^.]+)$/.exec(fullKey) ?? [];
    return remote === name ? values.map((value) => `${key} = ${quoted(value ?? 'true')}`) : [];
  });
}

/** From git 2.54, the config can define hooks, and `core.hooksPath` does not turn those off. */
function withoutConfiguredHooks({ config }: WorkingCopy): string[] {
  const names = [...config.keys()].flatMap((key) => /^hook\.(.+)\.event$/.exec(key)?.[1] ?? []);
  return names.map((name) => `[hook ${quoted(name)}]\nenabled = false`);
}

/**
 * A bare repository that lasts for one command, through which builds pass between `peg` and the
 * deploy remote. It has the clone's settings and none of its objects, and fetches no file's
 * content unless a diff needs it.
 */
export class BuildStore extends AuthorRepository {
  private tagger?: Promise<string>;

  private constructor(
    git: Git,
    folder: string,
    hash: HashName,
    readonly remote: Remote,
  ) {
    super(git, folder, new Map([['extensions.objectformat', [hash]]]));
  }

  static open(clone: WorkingCopy, { readFrom: name, label, login }: Remote, hash: HashName) {
    const folder = makeScratch(`${clone.folder}/peghook/stores`);
    const lines = [
      `[include]\npath = ${quoted(`${clone.folder}/config`)}`,
      ...PERSONAL_KEYS.flatMap((key) => {
        const value = configValue(clone.config, key);
        return value ? `[${key.replace('.', ']\n')} = ${quoted(value)}` : [];
      }),
      SETTINGS,
      ...withoutConfiguredHooks(clone),
      NO_DEFAULT_REMOTE,
      `[remote ${quoted(REMOTE_NAME)}]`,
      ...remoteSettings(clone, name),
      'promisor = true',
      'mirror = false',
    ];
    makeSkeleton(folder, hash);
    fs.appendFileSync(`${folder}/config`, toBytes(`${lines.join('\n')}\n`));
    const env = Object.entries(clone.git.env).filter(([key]) => !CLONE_VARIABLES.test(key));
    // It runs at the top of the clone, where a remote's relative path starts.
    const git = new Git(clone.top, {
      ...Object.fromEntries(env),
      ...NO_LAZY_FETCH,
      GIT_DIR: folder,
    });
    // A thin pack would need the content of files that the store has not fetched.
    const remote = new Remote(git, REMOTE_NAME, { label, login, pushFlags: ['--no-thin'] });
    return new BuildStore(git, folder, hash, remote);
  }

  /** If git does not know who the author is, builds are tagged by `peg <peg@localhost>`. */
  override identity(): Promise<string> {
    return (this.tagger ??= super.identity().catch(() => {
      this.tagAs('peg', 'peg@localhost');
      return super.identity();
    }));
  }

  /** Fetches tags with their `commits` alone, or with the `listings` of their folders too. */
  async fetchTags(names: string[], what: 'commits' | 'listings', { shallow = false } = {}) {
    if (names.length === 0) return;
    const filter = `--filter=${what === 'commits' ? 'tree:0' : 'blob:none'}`;
    // Git compares each refspec with each of the remote's refs, so thousands would take minutes.
    const patterns = names.length > MAX_REFSPECS ? names.map(tagsBeside) : names;
    const refspecs = [...new Set(patterns)].map((name) => `+${TAGS}${name}:${TAGS}${name}`);
    await this.remote.fetch(refspecs, [
      filter,
      '--refmap=',
      shallow ? '--depth=1' : '--update-shallow',
    ]);
  }

  /** Writes a tag that the remote has, and its commit. A push then leaves out all that the commit holds. */
  async addTagObjects({ tag, commit }: TagObjects): Promise<void> {
    const objects = [inMemory('commit', toBytes(commit))];
    if (tag !== undefined) objects.push(inMemory('tag', toBytes(tag)));
    await writePack(this.git, this.hash, objects);
  }

  /** Fetches the content of the files that differ, and then makes the patch. */
  override async diff(folder: string, from?: string, to?: string): Promise<string> {
    const listing = await this.runDiff(['--raw', '--no-abbrev', '--no-renames'], folder, from, to);
    const sides = [...listing.matchAll(/^:(\d+) (\d+) (\w+) (\w+) /gm)].flatMap(
      ([, oldMode, newMode, oldId = '', newId = '']) => [
        { mode: oldMode, id: oldId },
        { mode: newMode, id: newId },
      ],
    );
    // Files and links have modes 100644, 100755 and 120000. Others are absent, or submodules.
    const ids = new Set(sides.filter(({ mode = '' }) => /^1[02]/.test(mode)).map(({ id }) => id));
    // Git lists just the objects that the store has, and asks no remote about the others.
    const present = await this.git.run([
      'cat-file',
      '--batch-all-objects',
      '--batch-check=%(objectname)',
    ]);
    for (const id of present.split('\n')) ids.delete(id);
    if (ids.size > 0) await this.remote.fetch([...ids], ['--filter=blob:none', '--refmap=']);
    return super.diff(folder, from, to);
  }

  override close(): void {
    super.close();
    removeScratch(this.folder);
  }
}
