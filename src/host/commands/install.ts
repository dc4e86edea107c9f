import { hostname } from 'node:os';
import { resolve } from 'node:path';
import fs from 'fs-extra';
import { print } from '../../cli/output.js';
import { Repository } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { errorCode, Problem, UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { claimRoot } from '../../pipeline/claim.js';
import { lstat, realPath } from '../../system/files.js';
import { readProgram } from '../../system/own-files.js';
import { becomeOwner, createRootForOwner, makeFolderFor, userName } from '../account.js';
import { hostContextOf, isRepository, type HostContext } from '../context.js';
import { checkGitVersion, configureGit } from '../install/git-settings.js';
import {
  FORGE_HOOK_NAME,
  placeHooks,
  readPlacements,
  removeHooks,
  writePlacements,
  type Placement,
} from '../install/hook-files.js';
import { inheritRoot, warnOfLeftovers } from '../install/old-root.js';
import { installProgram } from '../install/program-files.js';
import { checkRoot } from '../install/root-checks.js';
import { say } from '../run/messages.js';
import { sync } from './sync.js';

export interface InstallOptions {
  hooksDir?: string;
  hookName?: string;
  objectFormat?: string;
  owner?: string;
  keep?: string;
  keepDays?: string;
}

/** As in git, a colon before the first slash makes a path an address: `you@server:site.git`, `ssh://server/`. */
const isRemote = (path: string) => /^[^/]*:/.test(path);

function checkArguments(repoPath: string, rootPath: string, options: InstallOptions): void {
  const { hooksDir = '', hookName } = options;
  const remote = [repoPath, rootPath, hooksDir].find(isRemote);
  if (remote) {
    throw new UsageError(
      `${remote} is an address, and peghook installs only on the machine that it runs on`,
      `log in to the host, and install there with plain paths; for a folder here, write ${shellWord(`./${remote}`)}`,
    );
  }
  if (!repoPath || !rootPath || repoPath.includes('\n')) {
    throw new UsageError(
      'a path is empty, or has a line break',
      'name the repository and the content root',
    );
  }
  if (hookName !== undefined && (!hooksDir || !hookName.includes('{hook}'))) {
    throw new UsageError(
      '--hook-name needs --hooks-dir, and {hook} in its value',
      'see peghook install --help',
    );
  }
  const notNumber = [options.keep, options.keepDays].find((text = '0') => !/^\d{1,9}$/.test(text));
  if (notNumber !== undefined)
    throw new UsageError(`"${notNumber}" is not a whole number`, 'give --keep and --keep-days one');
}

const isAbsentOrEmpty = (path: string) =>
  !fs.existsSync(path) || (fs.statSync(path).isDirectory() && fs.readdirSync(path).length === 0);

function makeFolder(folder: string): void {
  try {
    fs.ensureDirSync(folder);
  } catch (error) {
    if (errorCode(error) !== 'EACCES') throw error;
    throw new Problem(
      `${userName()} may not create ${folder}`,
      `choose another path, or run this with sudo and add --owner ${shellWord(userName())}`,
    );
  }
}

/** Opens the bare repository as its owner, after creating it if need be. */
async function openOrCreate(folder: string, root: string, options: InstallOptions) {
  const { objectFormat: hash, owner } = options;
  if (!isRepository(folder) && !isAbsentOrEmpty(folder)) {
    throw new UsageError(
      `${folder} exists, and is not a bare git repository`,
      'name a bare repository (git clone --bare makes one), or a path that is still free',
    );
  }
  if (owner === undefined) makeFolder(folder);
  else makeFolderFor(owner, folder);
  await createRootForOwner(folder, root);
  becomeOwner(folder);
  if (!isRepository(folder)) await Repository.createBare(folder, hash);

  const repo = await Repository.openBare(folder);
  if (configValue(repo.config, 'core.bare') === 'false') {
    throw new UsageError(
      `${folder} belongs to a working copy`,
      'make a bare one: git clone --bare',
    );
  }
  if (hash && hash !== repo.hash) {
    throw new UsageError(
      `${folder} exists with ${repo.hash}, and git cannot change that`,
      'leave out --object-format, or name a new repository',
    );
  }
  return repo;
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
  const { hooksDir, hookName = FORGE_HOOK_NAME } = options;
  if (hooksDir !== undefined) return [{ folder: realPath(hooksDir), name: hookName }];
  // An upgrade on a forge keeps the place that --hooks-dir once gave.
  const [before] = readPlacements(repo.folder);
  if (before?.name) return [before];
  const active = realPath(await repo.hooksFolder());
  if (lstat(active)?.isDirectory() === false) {
    throw new UsageError(
      'core.hooksPath names no folder, so no hook can run',
      'unset it for this repository',
    );
  }
  // Under core.hooksPath, the repository's own folder gets them too: the admin runs one there to recover.
  return [...new Set([active, realPath(`${repo.folder}/hooks`)])].map((folder) => ({ folder }));
}

/** Puts the hooks in `places`, and takes them out of any other place that they were in. */
function moveHooks(repo: string, places: Placement[], files: Map<string, Buffer>): void {
  const stale = readPlacements(repo).filter(
    (old) => !places.some(({ folder, name }) => folder === old.folder && name === old.name),
  );
  for (const place of places) {
    for (const hook of placeHooks(repo, place, files))
      say(`the earlier ${hook} hook keeps running, from ${place.folder}.before-peghook`);
  }
  for (const place of stale) removeHooks(repo, place);
  writePlacements(repo, places);
}

export async function install(
  repoPath: string,
  rootPath: string,
  options: InstallOptions,
): Promise<number> {
  checkArguments(repoPath, rootPath, options);
  // The superuser becomes the repository's owner below, who may not be able to read the current folder or this program.
  const hooksDir = options.hooksDir && resolve(options.hooksDir);
  const folder = realPath(resolve(repoPath));
  const root = resolve(rootPath);
  const files = readProgram();
  if (process.platform !== 'linux') {
    throw new Problem(
      'the host must run Linux',
      `to write the content root from here, in a clone, run: peg sync --to ${shellWord(root)}`,
    );
  }
  await checkGitVersion();
  await checkRoot(folder, root);

  process.umask(0o022);
  const repo = await openOrCreate(folder, root, options);
  const places = await choosePlacements(repo, { ...options, hooksDir });
  const host = hostContextOf(repo, root);
  shareRoot(host);
  await claimRoot(host);
  await inheritRoot(host, host.settings.root === undefined);

  for (const key of ['keep', 'keepDays'] as const) {
    if (options[key] !== undefined) await repo.setConfig(`peghook.${key}`, options[key]);
  }
  await repo.setConfig('peghook.root', root);
  installProgram(folder, files);
  moveHooks(folder, places, files);
  await configureGit(repo);
  say(`installed in ${folder}, publishing to ${root}`);

  const code = await sync([], { repo: folder });
  warnOfLeftovers(host);
  if (process.getuid?.() === 0 && process.env.SUDO_USER && options.owner === undefined) {
    say(`warning: root owns ${folder}, so only root can push to it`);
    say(`  to give it away, run: chown -R <user>: ${shellWord(folder)} ${shellWord(root)}`);
  }
  const hashNote = repo.hash === 'sha1' ? '' : ', which must use SHA-256 too';
  print();
  print(`In a clone of your project${hashNote}, add the remote:`);
  print(`  git remote add deploy ${shellWord(`${userName()}@${hostname()}:${folder}`)}`);
  return code;
}
