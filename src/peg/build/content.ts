/** Reads the files of a build folder: first to learn what it is, then to send those that the host lacks. */
import fs from 'node:fs';
import { inMemory, writePack, type PackedObject } from '../../git/pack.js';
import type { BuildStore } from '../../git/build-store.js';
import { mayBePointer, parseLfsPointer, type Limits } from '../../model/content.js';
import type { Progress } from '../../model/events.js';
import { join } from '../../model/paths.js';
import { Problem } from '../../model/problem.js';
import { blobHash, revisionOf, type HashName, type Target } from '../../model/revision.js';
import { osPath, toBytes } from '../../model/text.js';
import { treeObjects, type TreeObject } from '../../model/tree-objects.js';
import type { Base } from '../remote/base.js';
import {
  changedWhileRead,
  scanFolder,
  takingTurns,
  unreadable,
  type BuildRequest,
  type BuildFile,
  type BuildFolder,
} from './folder.js';

const CHUNK = 1024 * 1024;

export type HashedFile = BuildFile & { id: string };

export interface Build extends BuildFolder, Target {
  hash: HashName;
  files: HashedFile[];
  /** The tree objects of its commit, and the id of the top one. */
  trees: TreeObject[];
  top: string;
}

/** O_NOATIME spares a write of each new file's access time. Only the file's owner may use it. */
function open(path: string | Buffer): number {
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK, O_NOATIME } = fs.constants;
  const flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK;
  try {
    return fs.openSync(path, flags | O_NOATIME);
  } catch {
    return fs.openSync(path, flags);
  }
}

/** Reads a file, and throws if its size has changed. With a `buffer`, each chunk overwrites the one before. */
function* chunksOf(
  folder: BuildFolder,
  { path, storedAs, size, target }: BuildFile,
  buffer?: Buffer,
) {
  if (target !== undefined) {
    yield toBytes(target);
    return;
  }
  let fd: number | undefined;
  try {
    fd = open(osPath(`${folder.path}/${storedAs}`));
    let left = size;
    do {
      // One byte more is asked for, which shows a file that has grown, also from nothing.
      const chunk = buffer ?? Buffer.allocUnsafe(Math.min(left + 1, CHUNK));
      const length = fs.readSync(fd, chunk);
      if ((length === 0 && left > 0) || length > left)
        throw changedWhileRead(join(folder.name, path));
      left -= length;
      yield chunk.subarray(0, length);
    } while (left > 0);
  } catch (error) {
    throw unreadable(join(folder.name, path), error);
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

export interface ReadingOptions {
  hash: HashName;
  limits: Limits;
  progress?: Progress;
  signal?: AbortSignal;
}

/**
 * Gives the folder's revision, and writes nothing. Node hashes the files, not git: git
 * would take several times as long, with its check for collisions.
 */
export async function readBuild(request: BuildRequest, options: ReadingOptions): Promise<Build> {
  const { hash: hashName, limits, progress, signal } = options;
  const folder = await scanFolder(request, limits, signal);
  const { tree } = folder;
  const turn = takingTurns(signal);
  const buffer = Buffer.allocUnsafe(CHUNK);
  const files: HashedFile[] = [];
  for (const file of folder.files) {
    progress?.('reading', files.length, folder.files.length);
    const hash = blobHash(hashName, file.size);
    for (const chunk of chunksOf(folder, file, buffer)) {
      hash.update(chunk);
      await turn();
      if (!mayBePointer(file.size) || !parseLfsPointer(chunk)) continue;
      throw new Problem(
        `${join(folder.name, file.path)} is a Git LFS pointer, not the file that it stands for`,
        'run git lfs pull, and build again',
      );
    }
    files.push(Object.assign(file, { id: hash.digest('hex') }));
  }
  const inCommit = files.map(({ path, kind, id }) => ({ path: join(tree, path), kind, id }));
  const trees = treeObjects(inCommit, hashName);
  const [top = '', id = ''] = ['.', tree].map((path) => trees.get(path)?.id);
  return {
    ...folder,
    hash: hashName,
    files,
    trees: [...trees.values()],
    top,
    revision: revisionOf(tree, id),
  };
}

/** The files and folders of a build that the base lacks, each once. */
export function newContent({ files, trees }: Build, base?: Base) {
  const seen = new Set(base?.ids);
  const isNew = ({ id }: { id: string }) => !seen.has(id) && seen.add(id);
  return { files: files.filter(isNew), trees: trees.filter(isNew) };
}

/** Writes `commits`, and those `files` and `trees` of the build, to the store. */
export function packBuild(
  store: BuildStore,
  build: Build,
  commits: Buffer[],
  { files, trees }: Pick<Build, 'files' | 'trees'>,
  progress?: Progress,
) {
  const blobs = files.map((file, done): PackedObject => ({
    type: 'blob',
    size: file.size,
    *read() {
      progress?.('packing', done, files.length);
      const hash = blobHash(store.hash, file.size);
      for (const chunk of chunksOf(build, file)) {
        hash.update(chunk);
        yield chunk;
      }
      if (hash.digest('hex') !== file.id) throw changedWhileRead(join(build.name, file.path));
    },
  }));
  return writePack(store.git, store.hash, [
    ...commits.map((body) => inMemory('commit', body)),
    ...trees.map(({ body }) => inMemory('tree', body)),
    ...blobs,
  ]);
}
