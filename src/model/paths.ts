/** Paths inside a repository or a revision: separated by slashes, with `.` for the top. */
import { Refusal } from './problem.js';
import { toBytes } from './text.js';

export const INDEX = 'deploy';
export const LATEST = 'latest';
export const STAGING = '.peghook';
export const SITES = '.peghook-sites';

const MAX_NAME = 255;
/** Leaves room, within Linux's 4096, for the root and the revision or staging folder. */
const MAX_PATH = 3072;

export const join = (folder: string, name: string): string =>
  folder === '.' ? name : name === '.' ? folder : `${folder}/${name}`;

export const parent = (path: string): string =>
  path.includes('/') ? path.slice(0, path.lastIndexOf('/')) : '.';

export const baseName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

/** `path` as seen from `folder`, which holds it. */
export const below = (folder: string, path: string): string =>
  folder === '.' ? path : path.slice(folder.length + 1) || '.';

/** The folders that hold `path`, from `.` inwards. */
export function ancestors(path: string): string[] {
  const found = [];
  for (let at = path; at !== '.'; at = parent(at)) found.push(parent(at));
  return found.reverse();
}

/** The folders from `.` down to `folder`, itself included. */
export const foldersTo = (folder: string): string[] => [...ancestors(folder), folder];

/** `./docs/` as people type it becomes `docs`. */
export const tidy = (path: string): string =>
  path.replace(/^(\.\/)+/, '').replace(/(?<=[^/])\/+$/, '') || '.';

/** Whether text has more than `bytes` in UTF-8. A character has at most three, so short text is not encoded. */
const longer = (text: string, bytes: number) =>
  text.length * 3 > bytes && toBytes(text).length > bytes;

/** Refuses a `name` in `folder` that the content root cannot, or must not, hold. */
export function checkName(folder: string, name: string): void {
  const path = join(folder, name);
  if (name === '' || name === '.' || name === '..' || name.includes('\0')) {
    throw new Refusal(
      `the path ${folder === '.' ? '' : `${folder}/`}${name} leaves its place`,
      'use a plain path inside the repository, with no "..", "." or empty part',
    );
  }
  if (name.length === 4 && name.toLowerCase() === '.git') {
    throw new Refusal(`${path} has a .git component`, 'rename or remove it, and commit');
  }
  if (longer(name, MAX_NAME) || longer(path, MAX_PATH)) {
    throw new Refusal(
      `the name ${path.slice(0, 100)}... is too long for the file system`,
      `keep a name within ${MAX_NAME} bytes and a path within ${MAX_PATH}, and commit`,
    );
  }
}

export function checkPath(path: string): void {
  if (path.startsWith('/')) {
    throw new Refusal(`the path ${path} is absolute, so it leaves its place`, 'make it relative');
  }
  path.split('/').reduce((folder, name) => {
    checkName(folder, name);
    return join(folder, name);
  }, '.');
}

export function checkTreePath(tree: string): void {
  if (tree !== '.') checkPath(tree);
  if (tree.split('/').some((name) => name.toLowerCase() === STAGING)) {
    throw new Refusal(`the tree ${tree} lies in ${STAGING}, the staging folder`, 'rename it');
  }
  if (tree.split('/')[0]?.toLowerCase() === SITES) {
    throw new Refusal(
      `the tree ${tree} lies in ${SITES}, which peghook keeps for sites`,
      'rename it',
    );
  }
}

export function checkEntryPath(entry: string): void {
  checkPath(entry);
  if (/[\r\n]/.test(entry)) {
    throw new Refusal(
      `the entry ${entry} has a line break, which an index cannot hold`,
      'rename it, and commit',
    );
  }
}
