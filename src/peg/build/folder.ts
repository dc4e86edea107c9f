/** Lists a build folder, and refuses one that cannot be deployed as it is. */
import fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ATTRIBUTES } from '../../git/attributes.js';
import { checkLimits, type ContentFile, type Limits } from '../../model/content.js';
import { linkFollower } from '../../model/links.js';
import { checkEntryPath, checkName, join } from '../../model/paths.js';
import { errorCode, keepRefusal, Problem } from '../../model/problem.js';
import { fromBytes, osPath } from '../../model/text.js';
import { entriesIn } from '../../system/files.js';

/** In a commit, these would be refused by git, or would change what the host publishes. */
const GIT_FILES = ['.git', ATTRIBUTES, '.gitmodules'];

const TURN_MS = 4;

const REBUILD = 'run the build, and check that it succeeds and writes there';

/** The folder to deploy, and the tree and entry that it is deployed as. */
export interface BuildRequest {
  /** As the author named it. */
  name: string;
  path: string;
  tree: string;
  entry: string;
  /** Whether names are composed as under git's `core.precomposeUnicode`: macOS may store `é` as `e` and an accent. */
  composesNames?: boolean;
}

export interface BuildFile extends Pick<ContentFile, 'path' | 'kind' | 'size' | 'target'> {
  /** Its path on the disk, which differs if its name was composed. */
  storedAs: string;
  /** Its mtime. */
  modified: number;
}

export interface BuildFolder extends BuildRequest {
  files: BuildFile[];
  /** Those of `GIT_FILES` that it holds, which are not deployed. */
  leftOut: string[];
  bytes: number;
}

/**
 * Gives a function for long work to await between its steps. Every few milliseconds it lets the event
 * loop run, since a fetch may be under way, and throws if `signal` has stopped the work.
 */
export function takingTurns(signal?: AbortSignal): () => Promise<void> | undefined {
  let next = 0;
  const pause = async () => {
    await nextTurn(undefined, { signal });
    next = performance.now() + TURN_MS;
  };
  return () => (performance.now() < next ? undefined : pause());
}

export const changedWhileRead = (path: string): Problem =>
  new Problem(`${path} changed while it was being read`, 'let the build end, then deploy again');

/** Turns an error of the file system into a message that names `path`. Any other error stays as it is. */
export const unreadable = (path: string, error: unknown): unknown =>
  errorCode(error)
    ? new Problem(
        `cannot read ${path} (${errorCode(error) ?? ''})`,
        'make it readable, or remove it; let the build end before you deploy',
      )
    : error;

/** The limits come from the host's report, so `peg` sees a raised limit only after the host has run again. */
const checkHostLimits: typeof checkLimits = (...totals) => {
  try {
    checkLimits(...totals);
  } catch (error) {
    const { message, cure } = keepRefusal(error);
    throw new Problem(message, `${cure} and run peghook sync`);
  }
};

/** What is at `path` in the folder. For a folder, it gives nothing. */
function fileAt(request: BuildRequest, path: string): BuildFile | undefined {
  const place = osPath(`${request.path}/${path}`);
  const stats = fs.lstatSync(place);
  if (stats.isDirectory()) return undefined;
  if (!stats.isFile() && !stats.isSymbolicLink()) {
    throw new Problem(
      `${join(request.name, path)} is a socket, a pipe or a device, which cannot be published`,
      'remove it from the folder',
    );
  }
  const target = stats.isFile() ? undefined : fs.readlinkSync(place, 'buffer');
  return {
    path: request.composesNames ? path.normalize('NFC') : path,
    storedAs: path,
    kind: target ? 'link' : stats.mode & 0o100 ? 'executable' : 'file',
    size: target?.length ?? stats.size,
    target: target && fromBytes(target),
    modified: stats.mtimeMs,
  };
}

/** Calls `take` for each file, in an order that stays the same while the folder does. It gives the paths that it left out. */
async function eachFile(
  request: BuildRequest,
  take: (file: BuildFile) => void,
  signal?: AbortSignal,
) {
  const turn = takingTurns(signal);
  const leftOut: string[] = [];
  const paths = ['.'];
  for (const path of paths) {
    await turn();
    try {
      const file = fileAt(request, path);
      if (file) take(file);
      for (const { name } of file ? [] : entriesIn(`${request.path}/${path}`)) {
        if (GIT_FILES.includes(name.toLowerCase())) leftOut.push(join(path, name));
        else {
          checkName(join(request.tree, path), name);
          paths.push(join(path, name));
        }
      }
    } catch (error) {
      throw unreadable(join(request.name, path), error);
    }
  }
  return leftOut;
}

/** Only a file system that tells the two forms of a name apart can hold both. */
function checkComposedNames({ name, files }: BuildFolder): void {
  if (!files.some(({ path, storedAs }) => path !== storedAs)) return;
  const paths = new Set<string>();
  const twice = files.find(({ path }) => paths.has(path) || !paths.add(path));
  if (!twice) return;
  throw new Problem(
    `${join(name, twice.path)} is there twice, with its accents written in two ways`,
    'remove one, or run: git config core.precomposeUnicode false',
  );
}

function checkLinksAndEntry({ name, entry, files }: BuildFolder): void {
  const links = new Map(files.flatMap(({ path, target }) => (target ? [[path, target]] : [])));
  const follow = linkFollower(name, links, []);
  try {
    for (const link of links.keys()) follow(link);
  } catch (error) {
    const cure = 'have the build copy the files instead, or make a relative link within the folder';
    throw new Problem(keepRefusal(error).message.replace('its tree', 'the folder'), cure);
  }
  const file = follow(entry);
  if (files.some(({ path }) => path === file)) return;
  throw new Problem(
    `${name} has no ${entry}, the file that a reader opens first`,
    `${REBUILD}; or name another file with --entry`,
  );
}

/** It reads no file, and stops as soon as the folder is seen to be past the limits. */
export async function scanFolder(
  request: BuildRequest,
  limits: Limits,
  signal?: AbortSignal,
): Promise<BuildFolder> {
  const { name, path, tree, entry } = request;
  checkEntryPath(entry);
  if (!fs.existsSync(path)) throw new Problem(`the folder ${name} is missing`, REBUILD);
  if (!fs.statSync(path).isDirectory())
    throw new Problem(`${name} is not a folder`, 'name the folder that the build writes');
  const folder: BuildFolder = { ...request, files: [], leftOut: [], bytes: 0 };
  const take = (file: BuildFile) =>
    checkHostLimits(tree, folder.files.push(file), (folder.bytes += file.size), limits);
  folder.leftOut = await eachFile(request, take, signal);
  if (folder.files.length === 0) throw new Problem(`the folder ${name} is empty`, REBUILD);
  checkComposedNames(folder);
  checkLinksAndEntry(folder);
  return folder;
}

/** Throws if a file has come, gone or been written since the scan, as when the build had not ended. */
export async function checkUnchanged(folder: BuildFolder): Promise<void> {
  let count = 0;
  await eachFile(folder, ({ path, size, modified }) => {
    const before = folder.files[count++];
    if (before?.path !== path) throw changedWhileRead(folder.name);
    if (before.size !== size || before.modified !== modified)
      throw changedWhileRead(join(folder.name, path));
  });
  if (count !== folder.files.length) throw changedWhileRead(folder.name);
}
