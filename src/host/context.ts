/** Finds the bare repository, and opens it with its settings, content root, records and mirrors. */
import fs from 'node:fs';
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
import { becomeOwner } from './account.js';

export interface RepoOption {
  repo?: string;
}

export interface JsonOptions extends RepoOption {
  json?: boolean;
}

export type HostContext = PipelineContext;

/** A command for the admin to type next. If this one needed `--repo`, so will that. */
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

/** Opens the repository as its owner, and closes it after `work`. A hook passes the `config` that it has read. */
export async function withHost<Result>(
  options: RepoOption & { config?: GitConfig },
  work: (host: HostContext) => Promise<Result>,
): Promise<Result> {
  const folder = findRepository(options);
  const user = process.getuid?.();
  becomeOwner(folder);
  // A config that was read as another user includes that user's ~/.gitconfig, so it is read again.
  const config = process.getuid?.() === user ? options.config : undefined;
  const repo = await Repository.openBare(folder, { config });
  try {
    return await work(hostContextOf(repo));
  } finally {
    repo.close();
  }
}

/** Only reads the repository. So root stays root, as it must to read a certificate or write in /etc. */
export async function readHost(options: RepoOption): Promise<HostContext> {
  const repo = await Repository.openBare(findRepository(options));
  repo.close();
  const host = hostContextOf(repo);
  // Whatever the repository's own umask, other users must be able to read what is written in /etc.
  process.umask(0o022);
  return host;
}
