import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { clearStatus } from '../cli/progress.js';
import { warn } from '../cli/output.js';
import { WorkingCopy, type Upstream } from '../git/working-copy.js';
import { explain, UsageError } from '../model/problem.js';
import {
  emptyProjectFile,
  isEmptyProjectFile,
  parseProjectFile,
  PROJECT_FILES,
  type ProjectFile,
} from '../model/project-file.js';
import { parseSettings, type Settings } from '../pipeline/settings.js';
import { RecordStore } from '../system/records.js';
import { removeScratch } from '../system/scratch.js';
import { withCleanUpOnSignal } from '../system/signals.js';
import { Connection } from './remote/connection.js';

export interface CommonOptions {
  remote?: string;
  json?: boolean;
}

/** An author's clone and its remotes. What a remote has is in a `RemoteView`. */
export interface PegContext {
  repo: WorkingCopy;
  project: ProjectFile;
  /** None on a detached HEAD. */
  branch?: string;
  upstream?: Upstream;
  records: RecordStore;
  /** From the clone's git config. A host's report overrides them. */
  cloneSettings: Settings;
  /** The deploy remote. */
  remote?: Connection;
  /** The upstream's remote, where that is not the deploy remote. */
  otherRemote?: Connection;
  /** Whether `--remote` chose the deploy remote. */
  isRemoteNamed: boolean;
}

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

/** Git resolves `--remote ../site.git` from the top of the clone, but the author may mean it from a subfolder. */
function remoteNamed({ top }: WorkingCopy, name?: string): string | undefined {
  const isFromHere =
    name?.includes('/') && fs.existsSync(name) && !fs.existsSync(resolve(top, name));
  return name && isFromHere ? resolve(name) : name;
}

async function contextOf(repo: WorkingCopy, options: CommonOptions): Promise<PegContext> {
  const [project, branch] = [await readProjectFile(repo.top), await repo.branch()];
  const records = new RecordStore(`${repo.folder}/peghook/state`);
  const upstream = repo.upstreamOf(branch);
  const { remotes } = repo;
  const obvious = remotes.length === 1 ? remotes[0] : remotes.find((name) => name === 'origin');
  const other = upstream?.remote;
  const name = remoteNamed(repo, options.remote) ?? project.remote ?? other ?? obvious;
  return {
    repo,
    project,
    branch,
    upstream,
    records,
    cloneSettings: parseSettings(new Map([...repo.config].filter(([key]) => CLONE_KEYS.test(key)))),
    remote: name === undefined ? undefined : new Connection(repo, records, name),
    otherRemote: other && other !== name ? new Connection(repo, records, other) : undefined,
    isRemoteNamed: options.remote !== undefined,
  };
}

export async function withPegContext<Value>(
  options: CommonOptions,
  work: (context: PegContext) => Promise<Value>,
): Promise<Value> {
  if (options.remote === '')
    throw new UsageError('--remote is empty', 'name a remote, or give a URL');
  // Deploying a build needs no clone. Outside one, if a host is named, an empty repository takes its place.
  const namesHost = options.remote !== undefined || PROJECT_FILES.some(fs.existsSync);
  let scratchRepo: string | undefined;
  const makeScratchRepo = () => (scratchRepo = fs.mkdtempSync(`${tmpdir()}/peg-`));
  let connections: Connection[] = [];
  const removeTemporaryFiles = () => {
    clearStatus();
    for (const connection of connections) connection.removeStores();
    if (scratchRepo) removeScratch(scratchRepo);
  };
  const run = async () => {
    const repo = await WorkingCopy.open(namesHost ? makeScratchRepo : undefined);
    try {
      const context = await contextOf(repo, options);
      connections = [context.remote ?? [], context.otherRemote ?? []].flat();
      return await work(context);
    } finally {
      repo.close();
      const loggingOut = Promise.all(connections.map(({ login }) => login.close()));
      removeTemporaryFiles();
      await loggingOut;
    }
  };
  return withCleanUpOnSignal(run, removeTemporaryFiles);
}
