import fs from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, resolve } from 'node:path';
import { Repository } from '../git/repository.js';
import { configValue, isShared, type GitConfig } from '../model/git-config.js';
import { currentDate } from '../model/order.js';
import { UsageError } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import { mirrorNamed, openRoot, type PipelineContext } from '../pipeline/context.js';
import { parseSettings } from '../pipeline/settings.js';
import { envWithoutGit } from '../system/process.js';
import { RecordStore } from '../system/records.js';

export interface RepoOption {
  repo?: string;
}

export type HostContext = PipelineContext;

/** A command for a message to name. An admin who had to name the repository must do so again. */
export const peghookCommand = ({ repo }: RepoOption, words: string): string =>
  `peghook ${words}${repo === undefined ? '' : ` --repo ${shellWord(repo)}`}`;

export const isRepository = (folder: string): boolean =>
  ['HEAD', 'objects', 'refs'].every((name) => fs.existsSync(`${folder}/${name}`));

/** The repository that `--repo` names, or the one that the current directory is in. */
export function findRepository({ repo }: RepoOption): string {
  for (let folder = resolve(repo ?? '.'); ; folder = dirname(folder)) {
    if (isRepository(folder)) return fs.realpathSync(folder);
    if (repo !== undefined || folder === dirname(folder)) break;
  }
  throw new UsageError(
    `${resolve(repo ?? '.')} is not a bare git repository`,
    'run this in the repository that authors push to, or name it with --repo',
  );
}

export function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return `uid ${process.getuid?.() ?? ''}`;
  }
}

/** Run by root, peghook acts as the repository's owner, so that it leaves nothing they cannot replace. */
export function becomeOwner(folder: string): void {
  const { uid, gid } = fs.statSync(folder);
  if (process.getuid?.() !== 0 || uid === 0) return;
  const account = process as typeof process & { initgroups(user: number, group: number): void };
  try {
    account.initgroups(uid, gid);
  } catch {
    // The owner has no entry in the user database.
    process.setgroups?.([gid]);
  }
  process.chdir(folder);
  process.setgid?.(gid);
  process.setuid?.(uid);
  process.env.USER = process.env.LOGNAME = userName();
  process.env.HOME = userName().startsWith('uid ') ? folder : userInfo().homedir;
  delete process.env.XDG_CONFIG_HOME;
}

/**
 * Root makes a missing content root for the repository's owner, who may not be able to. Without
 * `root` the path is the owner's choice, so only the hook, which is theirs anyway, may leave it out.
 */
export async function createRootForOwner(folder: string, root?: string): Promise<void> {
  const { uid, gid } = fs.statSync(folder);
  if (process.getuid?.() !== 0 || uid === 0) return;
  root ??= configValue((await Repository.openBare(folder)).config, 'peghook.root');
  if (!root || fs.existsSync(resolve(folder, root))) return;
  process.umask(0o022);
  fs.mkdirSync(resolve(folder, root), { recursive: true });
  fs.chownSync(resolve(folder, root), uid, gid);
}

export function hostContextOf(repo: Repository, rootFolder?: string): HostContext {
  const { folder, config } = repo;
  const settings = parseSettings(config);
  rootFolder ??= settings.root;
  if (rootFolder === undefined) {
    throw new UsageError(
      `peghook is not installed in ${folder}: peghook.root is not set`,
      `run: peghook install ${shellWord(folder)} <content-root>`,
    );
  }
  const group = isShared(config) ? fs.statSync(folder).gid : undefined;
  const root = openRoot(repo, resolve(folder, rootFolder), folder, group);
  const records = new RecordStore(`${folder}/peghook/state`);
  process.umask(root.umask);
  const baseUrl = configValue(config, 'remote.origin.url') ?? folder;
  const submodules = { baseUrl, allowed: settings.allowSubmodule };
  const options = { cwd: folder, env: envWithoutGit(), timeoutMs: settings.stepTimeout * 1000 };
  const mirrors = [...new Set(settings.mirror)].map((name) => mirrorNamed(name, options));
  return {
    repo,
    settings,
    root,
    records,
    submodules,
    mirrors,
    remembersRuns: true,
    clock: currentDate,
  };
}

/** Opens the repository as its owner, for the length of `work`. */
export async function withHost<Result>(
  options: RepoOption & { config?: GitConfig },
  work: (host: HostContext) => Promise<Result>,
): Promise<Result> {
  const folder = findRepository(options);
  const user = process.getuid?.();
  becomeOwner(folder);
  // Each user has git settings of their own.
  const config = process.getuid?.() === user ? options.config : undefined;
  const repo = await Repository.openBare(folder, { config });
  try {
    return await work(hostContextOf(repo));
  } finally {
    repo.close();
  }
}
