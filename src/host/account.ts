/** Which Unix user peghook acts as. */
import fs from 'node:fs';
import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { Repository } from '../git/repository.js';
import { configValue } from '../model/git-config.js';
import { errorCode, Problem, UsageError } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import { runProcessSync } from '../system/process.js';

/** This user's entry in the user database. In a container there may be none. */
function account() {
  try {
    return userInfo();
  } catch {
    return undefined;
  }
}

export const userName = (): string => account()?.username ?? `uid ${process.getuid?.() ?? ''}`;

/** The owner of a repository, if that is an ordinary user and this process is the superuser's. */
function ownerToActFor(repo: string): fs.Stats | undefined {
  const stats = fs.statSync(repo);
  return process.getuid?.() === 0 && stats.uid !== 0 ? stats : undefined;
}

/** The superuser acts as the repository's owner, so as to leave no file that the owner cannot replace. */
export function becomeOwner(repo: string): void {
  const owner = ownerToActFor(repo);
  if (!owner) return;
  const { uid, gid } = owner;
  try {
    // Node's types lack initgroups.
    (process as unknown as { initgroups(user: number, group: number): void }).initgroups(uid, gid);
  } catch {
    // The owner has no entry in the user database.
    process.setgroups?.([gid]);
  }
  process.chdir(repo);
  process.setgid?.(gid);
  process.setuid?.(uid);
  process.env.USER = process.env.LOGNAME = userName();
  process.env.HOME = account()?.homedir ?? repo;
  delete process.env.XDG_CONFIG_HOME;
}

/**
 * The superuser creates a missing content root for the repository's owner, who may not be allowed to.
 * Without `root`, the path comes from the config, which the owner can set to anything. So only the hook
 * leaves it out: the owner can edit that script too, and gains nothing.
 */
export async function createRootForOwner(repo: string, root?: string): Promise<void> {
  const owner = ownerToActFor(repo);
  if (!owner) return;
  root ??= configValue((await Repository.openBare(repo)).config, 'peghook.root');
  if (!root || fs.existsSync(resolve(repo, root))) return;
  process.umask(0o022);
  fs.mkdirSync(resolve(repo, root), { recursive: true });
  fs.chownSync(resolve(repo, root), owner.uid, owner.gid);
}

/** For `install --owner`. A folder that holds anything is never given away. */
export function makeFolderFor(user: string, folder: string): void {
  const [uid = NaN, gid = NaN] = ['-u', '-g'].map((flag) =>
    parseInt(runProcessSync('id', [flag, '--', user]).stdout),
  );
  if (Number.isNaN(uid))
    throw new UsageError(`there is no user ${user}`, 'name the user that authors log in as');
  if (fs.existsSync(folder) && fs.statSync(folder).uid === uid) return;
  if (fs.existsSync(folder) && fs.readdirSync(folder).length > 0) {
    throw new UsageError(
      `${folder} exists, and is not ${user}'s`,
      `leave out --owner, or first run: chown -R ${shellWord(`${user}:`)} ${shellWord(folder)}`,
    );
  }
  asRoot(`make ${folder} for ${user}`, () => {
    fs.mkdirSync(folder, { recursive: true });
    fs.chownSync(folder, uid, gid);
  });
}

/** Runs `work`, which as a rule only the superuser may do. `what` names it for the error. */
export function asRoot(what: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!['EACCES', 'EPERM'].includes(errorCode(error) ?? '')) throw error;
    throw new Problem(`${userName()} may not ${what}`, 'run this as root');
  }
}
