import { hostname } from 'node:os';
import { resolve } from 'node:path';
import fs from 'fs-extra';
import { print } from '../../cli/output.js';
import { outdatedGit, Repository } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { Problem, UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { claimRoot } from '../../pipeline/claim.js';
import { realPath } from '../../system/files.js';
import {
  becomeOwner,
  hostContextOf,
  isRepository,
  provideRoot,
  userName,
  type HostContext,
} from '../context.js';
import { hasProcReceive, missingSettings, stopUsingProcReceive } from '../install/git-settings.js';
import {
  CHAIN_NAME,
  placeHooks,
  readPlacements,
  removeHooks,
  writePlacements,
  type Placement,
} from '../install/hook-files.js';
import { inheritRoot, warnOfLeftovers } from '../install/old-root.js';
import { installProgram, readProgram } from '../install/program-files.js';
import { checkRoot } from '../install/root-checks.js';
import { say } from '../run/messages.js';
import { sync } from './sync.js';

export interface InstallOptions {
  hooksDir?: string;
  hookName?: string;
  objectFormat?: string;
}

async function ensureRepository(folder: string, root: string, hash?: string): Promise<void> {
  if (
    !isRepository(folder) &&
    fs.existsSync(folder) &&
    !(fs.statSync(folder).isDirectory() && fs.readdirSync(folder).length === 0)
  ) {
    throw new UsageError(
      `${folder} exists, and is not a bare git repository`,
      'name a bare repository (git clone --bare makes one), or a path that is still free',
    );
  }
  fs.ensureDirSync(folder);
  await provideRoot(folder, root);
  becomeOwner(folder);
  if (!isRepository(folder)) await Repository.createBare(folder, hash);
}

/** In a shared repository, the whole group must be able to write in the root. */
function shareRoot({ root }: HostContext): void {
  const stats = fs.existsSync(root.folder) ? fs.statSync(root.folder) : undefined;
  if (root.group !== undefined && stats && stats.uid === process.getuid?.()) {
    fs.chownSync(root.folder, -1, root.group);
    fs.chmodSync(root.folder, stats.mode | 0o2070);
  }
}

async function choosePlacements(repo: Repository, options: InstallOptions): Promise<Placement[]> {
  const { hooksDir, hookName = CHAIN_NAME } = options;
  if (hooksDir !== undefined) return [{ folder: realPath(hooksDir), name: hookName }];
  const [before] = readPlacements(repo.folder);
  if (before?.name) return [before];
  // The repository's own folder always gets them too, since recovery is run from there.
  const folders = [await repo.hooksFolder(), `${repo.folder}/hooks`].map(realPath);
  if (fs.existsSync(folders[0] ?? '') && !fs.statSync(folders[0] ?? '').isDirectory()) {
    throw new UsageError(
      'core.hooksPath names no folder, so no hook can run',
      'unset it for this repository',
    );
  }
  return [...new Set(folders)].map((folder) => ({ folder }));
}

/** Puts the hooks in `places`, and takes them out of any other place that they were in. */
function moveHooks(repo: string, places: Placement[], files: Map<string, Buffer>): void {
  const stale = readPlacements(repo).filter(
    (old) => !places.some((p) => p.folder === old.folder && p.name === old.name),
  );
  for (const place of places) {
    for (const hook of placeHooks(repo, place, (name) => files.get(`hooks/${name}`) as Buffer)) {
      say(`the earlier ${hook} hook keeps running, from ${place.folder}.before-peghook`);
    }
  }
  for (const place of stale) removeHooks(repo, place);
  writePlacements(repo, places);
}

export async function install(
  repoPath: string,
  rootPath: string,
  options: InstallOptions,
): Promise<number> {
  if (process.platform !== 'linux')
    throw new Problem(
      'the host must run Linux',
      `to write the site from here, in a clone, run: peg sync --to ${shellWord(resolve(rootPath))}`,
    );
  const outdated = await outdatedGit();
  if (outdated) throw new Problem(`${outdated} is too old`, 'install git 2.36 or later');
  if (
    options.hookName !== undefined &&
    (!options.hooksDir || !options.hookName.includes('{hook}'))
  ) {
    throw new UsageError(
      '--hook-name needs --hooks-dir, and {hook} in its value',
      'see peghook install --help',
    );
  }
  if (!repoPath || !rootPath || repoPath.includes('\n')) {
    throw new UsageError(
      'a path is empty, or has a line break',
      'name the repository and the content root',
    );
  }
  // Everything is resolved and read first: the owner may not be able to reach it.
  const hooksDir = options.hooksDir && resolve(options.hooksDir);
  const folder = realPath(resolve(repoPath));
  const root = resolve(rootPath);
  const files = readProgram();
  await checkRoot(folder, root);

  process.umask(0o022);
  await ensureRepository(folder, root, options.objectFormat);
  const repo = await Repository.openBare(folder);
  if (configValue(repo.config, 'core.bare') === 'false') {
    throw new UsageError(
      `${folder} belongs to a working copy`,
      'make a bare one: git clone --bare',
    );
  }
  if ((options.objectFormat ?? repo.hash) !== repo.hash) {
    throw new UsageError(
      `${folder} exists with ${repo.hash}, and git cannot change that`,
      'leave out --object-format, or name a new repository',
    );
  }
  const places = await choosePlacements(repo, { ...options, hooksDir });
  const host = hostContextOf(repo, root);
  shareRoot(host);
  await claimRoot(host);
  await inheritRoot(host, host.settings.root === undefined);

  await repo.setConfig('peghook.root', root);
  installProgram(folder, files);
  moveHooks(folder, places, files);
  if (!hasProcReceive(repo)) await stopUsingProcReceive(repo);
  for (const { key, value, many } of missingSettings(repo))
    await repo.setConfig(key, value, { many });
  say(`installed in ${folder}, publishing to ${root}`);

  const code = await sync([], { repo: folder });
  warnOfLeftovers(host);
  print();
  print(
    `In a clone of the site${repo.hash === 'sha1' ? '' : ', which must use SHA-256 too'}, add the remote:`,
  );
  print(`  git remote add deploy ${shellWord(`${userName()}@${hostname()}:${folder}`)}`);
  return code;
}
