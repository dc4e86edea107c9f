/** Puts the hook scripts where git or a forge will run them, and takes them away again. */
import { basename, dirname, relative, resolve } from 'node:path';
import fs from 'fs-extra';
import { UsageError } from '../../model/problem.js';
import { isWithin, lstat, readIfThere, realPath, writeFlushed } from '../../system/files.js';

export const HOOKS = ['pre-receive', 'post-receive'] as const;
/** Two programs cannot share this hook, so peghook's is installed only where there is no other. */
export const OPTIONAL_HOOK = 'proc-receive';
export const ALL_HOOKS = [...HOOKS, OPTIONAL_HOOK] as const;
type Hook = (typeof ALL_HOOKS)[number];

/** A folder of hooks. With `name`, it is a forge's, and the hooks are named by that pattern. */
export interface Placement {
  folder: string;
  name?: string;
}

export const FORGE_HOOK_NAME = '{hook}.d/peghook';
const MARK = '# Installed by peghook.';
/** A file in a hooks folder that several repositories share. It lists those of them that have peghook. */
const USERS = '.peghook-repositories';

export const programFolder = (repo: string): string => `${repo}/peghook/program`;
const placementsFile = (repo: string) => `${programFolder(repo)}/placements.json`;

export const hookPath = ({ folder, name = '{hook}' }: Placement, hook: Hook): string =>
  `${folder}/${name.replaceAll('{hook}', hook)}`;

export const isOurs = (path: string): boolean =>
  Boolean(lstat(path)?.isFile()) &&
  fs.readFileSync(path, 'latin1').split('\n')[1]?.startsWith(MARK) === true;

/** The folders that the hooks were put in. Git runs those in the first. */
export function readPlacements(repo: string): Placement[] {
  const path = placementsFile(repo);
  const stored = fs.existsSync(path) ? (fs.readJsonSync(path, { throws: false }) as unknown) : [];
  if (!Array.isArray(stored)) return [];
  return (stored as Placement[]).map((place) => ({
    ...place,
    folder: resolve(repo, place.folder),
  }));
}

export function writePlacements(repo: string, places: Placement[]): void {
  // Relative where it can be, so that the repository can be moved.
  const stored = places.map(({ folder, name }) => ({
    folder: isWithin(repo, folder) ? relative(repo, folder) : folder,
    name,
  }));
  replaceFile(placementsFile(repo), JSON.stringify(stored), 0o644);
}

/** Replaces it by a rename, so that a push in progress sees the old file or the new. */
export function replaceFile(path: string, data: string | Buffer, mode: number): void {
  const hasMode = ((lstat(path)?.mode ?? 0) & 0o777) === mode;
  if (hasMode && readIfThere(path)?.equals(Buffer.from(data))) return;
  const draft = `${dirname(path)}/.${basename(path)}.${process.pid}`;
  fs.ensureDirSync(dirname(path));
  writeFlushed(draft, data, { mode });
  fs.renameSync(draft, path);
}

/**
 * Copies the admin's hook to `<folder>.before-peghook`, from where ours runs it. Many hooks look at `$0`
 * to find their helper files or their job. So it keeps its name, and gets links to the other files in `folder`.
 */
function setAside(folder: string, hook: Hook): void {
  const aside = `${folder}.before-peghook`;
  fs.ensureDirSync(aside);
  for (const name of fs.readdirSync(folder)) {
    const isOwn = HOOKS.some((own) => own === name) || isOurs(`${folder}/${name}`);
    if (isOwn || name.endsWith('.sample') || lstat(`${aside}/${name}`)) continue;
    fs.symlinkSync(`../${basename(folder)}/${name}`, `${aside}/${name}`);
  }
  const [from, to] = [`${folder}/${hook}`, `${aside}/${hook}`];
  // If the admin has overwritten our hook, theirs is the one to run. The one set aside earlier is only kept.
  if (lstat(to)) fs.renameSync(to, `${to}.replaced-${Date.now()}`);
  if (lstat(from)?.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(from), to);
  else fs.copySync(from, to, { preserveTimestamps: true });
}

/** Notes whether `repo` uses a shared folder, and returns whether any repository still does. */
function noteUse(folder: string, repo: string, uses: boolean): boolean {
  if (isWithin(repo, folder)) return uses;
  const path = `${folder}/${USERS}`;
  const listed = fs.existsSync(path) ? (fs.readJsonSync(path) as string[]) : [];
  const users = listed.filter((other) => other !== repo).concat(uses ? repo : []);
  if (users.length > 0) replaceFile(path, JSON.stringify(users), 0o644);
  else fs.removeSync(path);
  return users.length > 0;
}

/** Returns the earlier hooks that it set aside. */
export function placeHooks(
  repo: string,
  place: Placement,
  programFiles: Map<string, Buffer>,
): Hook[] {
  const earlier = HOOKS.filter(
    (hook) => lstat(hookPath(place, hook)) && !isOurs(hookPath(place, hook)),
  );
  if (place.name && earlier[0]) {
    throw new UsageError(
      `${hookPath(place, earlier[0])} is another hook`,
      'choose another --hook-name',
    );
  }
  for (const hook of earlier) setAside(realPath(place.folder), hook);
  const optional = hookPath(place, OPTIONAL_HOOK);
  const isFree = !place.name && (!lstat(optional) || isOurs(optional));
  for (const hook of isFree ? ALL_HOOKS : HOOKS)
    replaceFile(hookPath(place, hook), programFiles.get(`hooks/${hook}`) as Buffer, 0o755);
  noteUse(place.folder, repo, true);
  return earlier;
}

export function removeHooks(repo: string, place: Placement): void {
  if (!fs.existsSync(place.folder) || noteUse(place.folder, repo, false)) return;
  const aside = `${realPath(place.folder)}.before-peghook`;
  for (const hook of HOOKS) {
    const path = hookPath(place, hook);
    if (lstat(path) && !isOurs(path)) continue;
    if (!place.name && lstat(`${aside}/${hook}`)) fs.renameSync(`${aside}/${hook}`, path);
    else fs.removeSync(path);
  }
  if (isOurs(hookPath(place, OPTIONAL_HOOK))) fs.removeSync(hookPath(place, OPTIONAL_HOOK));
  if (place.name || !fs.existsSync(aside)) return;
  // Only the links that `setAside` made are removed.
  for (const name of fs.readdirSync(aside)) {
    const path = `${aside}/${name}`;
    const neighbour = `../${basename(realPath(place.folder))}/${name}`;
    if (lstat(path)?.isSymbolicLink() && fs.readlinkSync(path) === neighbour) fs.unlinkSync(path);
  }
  if (fs.readdirSync(aside).length === 0) fs.rmdirSync(aside);
}
