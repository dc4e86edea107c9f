/** Which folder is the build, by the flags and by `.pegit.json`. */
import fs from 'node:fs';
import { resolve } from 'node:path';
import { DEFAULT_ENTRY } from '../../model/entries.js';
import { checkTreePath, join, tidy } from '../../model/paths.js';
import { keepRefusal, UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import type { PegContext } from '../context.js';
import type { BuildRequest } from './folder.js';

/** Where the usual site generators write. */
const USUAL_FOLDERS = ['dist', 'build', 'public', 'site', '_site', 'out', '.output/public'];

/** On Windows, people write `apps\web`. Trees and `.pegit.json` need slashes, to mean the same on every system. */
export const withSlashes = (path: string): string =>
  process.platform === 'win32' ? path.replaceAll('\\', '/') : path;

/** `git init` sets the key on macOS. Outside a clone, nothing has. */
function composesNames({ config }: PegContext['repo']): boolean {
  const value = config.get('core.precomposeunicode')?.at(-1);
  if (value === undefined) return process.platform === 'darwin';
  return value === null || /^(true|yes|on|1)$/i.test(value);
}

/** A flag's folder is found from the current directory, and that of `.pegit.json` from the top. */
export function buildRequest(
  { repo, project }: PegContext,
  flags: BuildKeys,
): BuildRequest | undefined {
  for (const key of ['dir', 'tree', 'entry'] as const) {
    if (flags[key] === '') throw new UsageError(`--${key} is empty`, 'give it a path');
  }
  const dir = flags.dir ?? project.dir;
  if (dir === undefined) return undefined;
  const name = withSlashes(dir);
  const tree = tidy(withSlashes(flags.tree ?? project.tree ?? '.'));
  try {
    checkTreePath(tree);
  } catch (error) {
    const cure = 'name the tree by its path on the server, such as docs, or . for the top';
    throw new UsageError(keepRefusal(error).message, cure);
  }
  const path = flags.dir === undefined ? resolve(repo.top, name) : resolve(name);
  return {
    name: tidy(name),
    path,
    tree,
    entry: tidy(withSlashes(flags.entry ?? project.entry ?? DEFAULT_ENTRY)),
    composesNames: composesNames(repo),
  };
}

/** Whether a path from the current directory is the `dir` of `.pegit.json`. */
export const isBuildFolder = ({ repo, project }: PegContext, path: string): boolean =>
  project.dir !== undefined &&
  resolve(withSlashes(path)) === resolve(repo.top, withSlashes(project.dir));

/** The build that a command is about. There is none if a pathspec names anything but the build folder. */
export function selectedBuild(context: PegContext, pathspecs: string[], flags: BuildKeys) {
  if (pathspecs.length > 0 && flags.dir !== undefined) {
    throw new UsageError(
      `${pathspecs.join(' ')} selects committed trees, and --dir a build`,
      "give one or the other; --tree names a build's path on the server",
    );
  }
  const isMeant = pathspecs.every((path) => isBuildFolder(context, path));
  const request = isMeant ? buildRequest(context, flags) : undefined;
  if (request || (flags.tree ?? flags.entry) === undefined) return request;
  throw new UsageError('--tree and --entry are for a build', 'name its folder with --dir');
}

/** `parent` and the results are from the top of the clone. */
const usualFoldersIn = (parent: string) => USUAL_FOLDERS.map((name) => join(parent, name));

/** A folder of the clone that looks like a build: it has a usual name, and an entry that is not committed. */
export async function findBuildFolder({ repo }: PegContext, parent = '.') {
  for (const folder of usualFoldersIn(parent)) {
    const entry = `${folder}/${DEFAULT_ENTRY}`;
    if (fs.existsSync(`${repo.top}/${entry}`) && !(await repo.tracks(entry))) return folder;
  }
  return undefined;
}

/** For a project that is not built yet: the one folder with a usual name that git ignores, if it ignores just one. */
export async function findIgnoredFolder({ repo }: PegContext, parent: string) {
  const ignored = [];
  for (const folder of usualFoldersIn(parent))
    if (await repo.ignores(`${repo.top}/${folder}/${DEFAULT_ENTRY}`)) ignored.push(folder);
  return ignored.length === 1 ? ignored[0] : undefined;
}
