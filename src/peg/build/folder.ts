/** Lists a build folder, and refuses one that cannot be deployed as it is. */
import fs from 'node:fs';
import { ATTRIBUTES } from '../../git/attributes.js';
import { checkLimits, type ContentFile, type Limits } from '../../model/content.js';
import { linkFollower } from '../../model/links.js';
import { checkEntryPath, checkName, join } from '../../model/paths.js';
import { errorCode, keepRefusal, Problem } from '../../model/problem.js';
import { fromBytes, osPath } from '../../model/text.js';
import { entriesIn } from '../../system/files.js';

/** In a commit, these would be refused by git, or would change what the host publishes. */
const GIT_FILES = ['.git', ATTRIBUTES, '.gitmodules'];

const REBUILD = 'run the build, and check that it succeeds and writes there';

/** The folder to deploy, and the tree and entry that it is deployed as. */
export interface BuildRequest {
  /** As the author named it. */
  name: string;
  path: string;
  tree: string;
  entry: string;
}

export type BuildFile = Pick<ContentFile, 'path' | 'kind' | 'size' | 'target'>;

export interface BuildFolder extends BuildRequest {
  files: BuildFile[];
  /** Those of `GIT_FILES` that it holds, which are not deployed. */
  leftOut: string[];
}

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

function listFiles(request: BuildRequest, limits: Limits): BuildFolder {
  const { name: shown, path: top, tree } = request;
  const found: BuildFolder = { ...request, files: [], leftOut: [] };
  let bytes = 0;
  const visit = (path: string) => {
    const place = osPath(`${top}/${path}`);
    const stats = fs.lstatSync(place);
    if (stats.isDirectory()) return entriesIn(`${top}/${path}`);
    if (stats.isSymbolicLink()) {
      const target = fs.readlinkSync(place, 'buffer');
      found.files.push({ path, kind: 'link', size: target.length, target: fromBytes(target) });
    } else if (stats.isFile()) {
      found.files.push({
        path,
        kind: stats.mode & 0o100 ? 'executable' : 'file',
        size: stats.size,
      });
    } else {
      throw new Problem(
        `${join(shown, path)} is a socket, a pipe or a device, which cannot be published`,
        'remove it from the folder',
      );
    }
    checkHostLimits(tree, found.files.length, (bytes += stats.size), limits);
    return [];
  };
  const paths = ['.'];
  for (const folder of paths) {
    try {
      for (const { name } of visit(folder)) {
        if (GIT_FILES.includes(name.toLowerCase())) found.leftOut.push(join(folder, name));
        else {
          checkName(join(tree, folder), name);
          paths.push(join(folder, name));
        }
      }
    } catch (error) {
      throw unreadable(join(shown, folder), error);
    }
  }
  return found;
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
export function scanFolder(request: BuildRequest, limits: Limits): BuildFolder {
  const { name, path, entry } = request;
  checkEntryPath(entry);
  if (!fs.existsSync(path)) throw new Problem(`the folder ${name} is missing`, REBUILD);
  if (!fs.statSync(path).isDirectory())
    throw new Problem(`${name} is not a folder`, 'name the folder that the build writes');
  const folder = listFiles(request, limits);
  if (folder.files.length === 0) throw new Problem(`the folder ${name} is empty`, REBUILD);
  checkLinksAndEntry(folder);
  return folder;
}
