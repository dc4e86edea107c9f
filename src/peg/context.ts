import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { warn } from '../cli/output.js';
import { WorkingCopy, type Upstream } from '../git/working-copy.js';
import { buildIn } from '../model/builds.js';
import { globMatcher } from '../model/globs.js';
import { explain, Problem, UsageError } from '../model/problem.js';
import {
  emptyProjectFile,
  isEmptyProjectFile,
  parseProjectFile,
  PROJECT_FILES,
  type ProjectFile,
} from '../model/project-file.js';
import { tagKind } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import { deployTagMatcher, parseSettings, type Settings } from '../pipeline/settings.js';
import { TagReader, type TagContext } from '../pipeline/tags.js';
import { RecordStore } from '../system/records.js';
import { removeScratch } from '../system/scratch.js';
import { DeployRemote } from './remote/deploy-remote.js';
import { remoteViewOf, type History } from './remote/view.js';

export interface CommonOptions {
  remote?: string;
  json?: boolean;
}

/** The settings that are read from the clone's git config. A host's report overrides them. */
const CLONE_KEYS = /^peghook\.(tag|latestlink|allowsubmodule|maxfiles|maxbytes)$/;

/** Reads the file from the working tree, not from a commit: `peg config` may have just written it. */
async function readProjectFile(top: string): Promise<ProjectFile> {
  const name = PROJECT_FILES.find((file) =>
    fs.statSync(`${top}/${file}`, { throwIfNoEntry: false })?.isFile(),
  );
  if (!name) return {};
  const bytes = fs.readFileSync(`${top}/${name}`);
  if (isEmptyProjectFile(bytes)) warn(`peg: warning: ${emptyProjectFile(name)}`);
  return parseProjectFile(bytes, name, ['dir', 'tree', 'entry']).catch((error: unknown) => {
    const { cause, cure } = explain(error);
    throw new UsageError(cause, cure);
  });
}

/** An author's clone, its settings and its remotes. */
export class PegContext implements TagContext {
  readonly records: RecordStore;
  readonly upstream?: Upstream;
  /** The deploy remote. */
  readonly remote?: DeployRemote;
  /** The upstream's remote, where that is not the deploy remote. */
  readonly otherRemote?: DeployRemote;
  /** Whether `--remote` chose the deploy remote. */
  readonly isRemoteNamed: boolean;
  private readonly cloneSettings: Settings;
  private tagReader?: TagReader;

  constructor(
    readonly repo: WorkingCopy,
    readonly project: ProjectFile,
    readonly branch: string | undefined,
    remote: string | undefined,
  ) {
    this.isRemoteNamed = remote !== undefined;
    const own = [...repo.config].filter(([key]) => CLONE_KEYS.test(key));
    this.cloneSettings = parseSettings(new Map(own));
    this.records = new RecordStore(`${repo.folder}/peghook/state`);
    this.upstream = repo.upstreamOf(branch);
    const { remotes } = repo;
    const obvious = remotes.length === 1 ? remotes[0] : remotes.find((name) => name === 'origin');
    const other = this.upstream?.remote;
    const name = remote ?? project.remote ?? other ?? obvious;
    if (name !== undefined) this.remote = new DeployRemote(repo, this.records, name);
    if (other && other !== name) this.otherRemote = new DeployRemote(repo, this.records, other);
  }

  get settings(): Settings {
    return { ...this.cloneSettings, ...this.remote?.report?.settings };
  }

  /** The `host` of `.pegit.json`: a server with no hook, which `peg` itself writes with rsync. */
  get rsyncTarget(): string | undefined {
    return this.project.host;
  }

  /** What messages call the place that a deploy goes to. */
  get destinationName(): string {
    return this.remote?.label ?? this.rsyncTarget ?? 'the server';
  }

  /** Made on first use, since it needs the host's settings, which `contact` brings. */
  get reader(): TagReader {
    return (this.tagReader ??= new TagReader(this));
  }

  /** Learns what the deploy remote has now. It changes nothing in the clone. */
  async contact(): Promise<void> {
    await this.remote?.contact();
  }

  /** Contacts the remotes, and fetches from them. Pass `beforeChange` if the command will push or write. */
  async fetch({ beforeChange = false } = {}): Promise<void> {
    const { otherRemote } = this;
    await this.contact();
    await this.fetchTags({ beforeChange });
    if (!otherRemote) return;
    await otherRemote.contact();
    // If it is a second peghook host, its tags are left out: they say what is live there, not here.
    await this.fetchFrom(otherRemote, !otherRemote.report, beforeChange);
  }

  /** Fetches the deploy remote's tags, as of the last contact. Those of builds are read, but stay out of the clone. */
  async fetchTags({ beforeChange = false } = {}): Promise<void> {
    if (!this.remote) return;
    await this.fetchFrom(this.remote, true, beforeChange);
    await this.remote.readBuilds();
  }

  /** The deploy tags, and what is live. With `byReport`, no tag is read if the host has a report. */
  async history({ byReport = false } = {}): Promise<History> {
    const { report, tags: remoteTags, builds = [] } = this.remote ?? {};
    const isDeployTag = await deployTagMatcher(this.settings);
    const count = [...(remoteTags ?? [])].filter(isDeployTag).length;
    const isBehind = report !== undefined && report.tags !== count;
    if (byReport && report)
      return { deployTags: [], bad: new Map(), view: remoteViewOf([], report), isBehind };

    // A clone that was made from the host has tags of builds too. They may be out of date, so use the remote's.
    const buildNames = new Set(builds.map(({ tag }) => tag));
    const tags = [...(await this.repo.tags())].filter(
      ([tag]) => !buildIn(tag) && !buildNames.has(tag),
    );
    const { deployTags: own, bad } = await this.reader.read(new Map(tags));
    this.reader.save();
    const deployTags = [...own, ...builds];
    // A server that peg writes with rsync gets all of the clone's tags, pushed or not.
    const isByRsync = !report && this.rsyncTarget !== undefined;
    const sent = deployTags.filter(({ tag }) => isByRsync || (remoteTags?.has(tag) ?? true));
    return { deployTags, bad, view: remoteViewOf(sent, report), isBehind };
  }

  /** If a deploy tag of the clone differs from the remote's, that is an error `beforeChange`, and otherwise a warning. */
  private async fetchFrom(remote: DeployRemote, withTags: boolean, beforeChange: boolean) {
    const isRelease = await globMatcher(this.settings.tag);
    const clashes = (await remote.fetchIntoClone({ withTags })).filter((name) =>
      tagKind(name, isRelease),
    );
    if (clashes.length === 0) return;
    const cause = `your tag ${clashes.join(', ')} differs from the one on ${remote.label}, which stands`;
    const cure = `drop yours, then run peg again: git tag -d ${clashes.map(shellWord).join(' ')}`;
    if (beforeChange) throw new Problem(cause, cure);
    for (const line of [cause, `  ${cure}`]) warn(`peg: ${line}`);
  }
}

/** Git resolves `--remote ../site.git` from the top of the clone, but the author may mean it from a subfolder. */
function remoteNamed({ top }: WorkingCopy, name?: string): string | undefined {
  const isFromHere =
    name?.includes('/') && fs.existsSync(name) && !fs.existsSync(resolve(top, name));
  return name && isFromHere ? resolve(name) : name;
}

export async function withPegContext(
  options: CommonOptions,
  work: (context: PegContext) => Promise<number>,
) {
  if (options.remote === '')
    throw new UsageError('--remote is empty', 'name a remote, or give a URL');
  // Deploying a build needs no clone. Outside one, if a host is named, an empty repository takes its place.
  const namesHost = options.remote !== undefined || PROJECT_FILES.some(fs.existsSync);
  let scratchRepo: string | undefined;
  const makeScratchRepo = () => (scratchRepo = fs.mkdtempSync(`${tmpdir()}/peg-`));
  const repo = await WorkingCopy.open(namesHost ? makeScratchRepo : undefined);
  try {
    const project = await readProjectFile(repo.top);
    return await work(
      new PegContext(repo, project, await repo.branch(), remoteNamed(repo, options.remote)),
    );
  } finally {
    repo.close();
    if (scratchRepo) removeScratch(scratchRepo);
  }
}
