/** What a revision holds, once submodules, LFS and `export-ignore` are accounted for. */
import { below, join } from './paths.js';
import { Refusal } from './problem.js';

export interface Limits {
  maxFiles: number;
  maxBytes: number;
}

export const DEFAULT_LIMITS: Limits = { maxFiles: 500_000, maxBytes: 20 * 1024 ** 3 };

/** A folder of a commit that a revision takes files from: the tree's own folder, or a submodule. */
export interface Source {
  commit: string;
  folder: string;
  /** Where its files go in the revision. */
  mount: string;
  /** Paths of the commit that lie in the folder, but are left out. */
  ignored: string[];
}

export interface ContentFile {
  /** Within the revision. */
  path: string;
  kind: 'file' | 'executable' | 'link';
  /** Git's blob id. */
  id: string;
  /** As published: for an LFS pointer, the size of its object. */
  size: number;
  /** The SHA-256 of the LFS object that the blob points to. */
  lfs?: string;
  /** Whether an LFS extension changed the bytes before they were stored. */
  isTransformed?: boolean;
  /** Where a link points. */
  target?: string;
  source: Source;
}

/** All that a revision holds, or what one holds and another lacks. */
export interface Content {
  /** Each after the folder that holds it. */
  folders: string[];
  files: ContentFile[];
  /** Submodules that were not looked into, because nothing may be fetched. */
  unopened: string[];
}

export const pathsOf = ({ folders, files }: Content): Set<string> =>
  new Set([...folders, ...files.map(({ path }) => path)]);

export const pathInCommit = ({ path, source }: ContentFile): string =>
  join(source.folder, below(source.mount, path));

export function checkLimits(tree: string, files: number, bytes: number, limits: Limits): void {
  const over = (found: string, key: keyof Limits) =>
    new Refusal(
      `the tree ${tree} has ${found}, over the limit of ${limits[key]}`,
      `make it smaller, or have the admin raise peghook.${key}`,
    );
  if (files > limits.maxFiles) throw over(`${files} files`, 'maxFiles');
  if (bytes > limits.maxBytes) throw over(`${bytes} bytes`, 'maxBytes');
}

/** The sizes between which a blob can be an LFS pointer, by the LFS specification. */
export const mayBePointer = (size: number): boolean => size >= 120 && size < 1024;

const POINTER =
  /^version https:\/\/(?:git-lfs|hawser)\.github\.com\/spec\/v1\r?\n((?:ext-\S+ \S+\r?\n)*)oid sha256:([0-9a-f]{64})\r?\nsize (\d{1,15})\s*$/;

export function parseLfsPointer(
  blob: Buffer,
): Pick<ContentFile, 'lfs' | 'size' | 'isTransformed'> | undefined {
  const [, extensions, lfs, size] = POINTER.exec(blob.toString('latin1')) ?? [];
  return lfs ? { lfs, size: Number(size), ...(extensions && { isTransformed: true }) } : undefined;
}

/** Refuses a file that an LFS extension has changed: only a program on the author's machine could change it back. */
export function checkLfsExtensions(tree: string, files: ContentFile[]): void {
  const file = files.find(({ isTransformed }) => isTransformed);
  if (!file) return;
  throw new Refusal(
    `${join(tree, file.path)} is stored through an LFS extension, so its LFS object is not the file itself`,
    'commit it with no lfs.extension set, or deploy the folder as a build',
  );
}
