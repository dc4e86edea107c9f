/** Reads the files of a build folder: first to learn what it is, then to send those that the host lacks. */
import fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { inMemory, writePack, type PackedObject } from '../../git/pack.js';
import type { BuildStore } from '../../git/build-store.js';
import { mayBePointer, parseLfsPointer } from '../../model/content.js';
import type { Progress } from '../../model/events.js';
import { join } from '../../model/paths.js';
import { Problem } from '../../model/problem.js';
import { blobHash, revisionOf, type HashName, type Target } from '../../model/revision.js';
import { osPath, toBytes } from '../../model/text.js';
import { treeObjects, type TreeObject } from '../../model/tree-objects.js';
import type { Base } from '../remote/base.js';
import { unreadable, type BuildFile, type BuildFolder } from './folder.js';

const CHUNK = 1024 * 1024;
const FILES_PER_TURN = 200;

export type HashedFile = BuildFile & { id: string };

export interface Build extends BuildFolder, Target {
  files: HashedFile[];
  /** The tree objects of its commit, and the id of the top one. */
  trees: TreeObject[];
  top: string;
}

const changed = (path: string) =>
  new Problem(`${path} changed while it was being read`, 'let the build end, then deploy again');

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
function* chunksOf(folder: BuildFolder, { path, size, target }: BuildFile, buffer?: Buffer) {
  if (target !== undefined) {
    yield toBytes(target);
    return;
  }
  let fd: number | undefined;
  try {
    fd = open(osPath(`${folder.path}/${path}`));
    for (let left = size; left > 0;) {
      // One byte more is asked for, which shows a file that has grown.
      const chunk = buffer ?? Buffer.allocUnsafe(Math.min(left + 1, CHUNK));
      const length = fs.readSync(fd, chunk);
      if (length === 0 || length > left) throw changed(join(folder.name, path));
      left -= length;
      yield chunk.subarray(0, length);
    }
  } catch (error) {
    throw unreadable(join(folder.name, path), error);
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/**
 * Gives the folder's revision, and writes nothing. Node hashes the files, not git: git
 * would take several times as long, with its check for collisions.
 */
export async function hashFolder(hashName: HashName, folder: BuildFolder, progress?: Progress) {
  const { tree } = folder;
  const buffer = Buffer.allocUnsafe(CHUNK);
  const files: HashedFile[] = [];
  for (const file of folder.files) {
    progress?.('reading', files.length, folder.files.length);
    // Let the event loop run, since a fetch may be under way.
    if (files.length % FILES_PER_TURN === 0) await nextTurn();
    const hash = blobHash(hashName, file.size);
    for (const chunk of chunksOf(folder, file, buffer)) {
      hash.update(chunk);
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
    files,
    trees: [...trees.values()],
    top,
    revision: revisionOf(tree, id),
  } satisfies Build;
}

/** Writes `commits`, and the build's folders and files, to the store. It leaves out what the base has. */
export function packBuild(
  store: BuildStore,
  build: Build,
  commits: Buffer[],
  base?: Base,
  progress?: Progress,
) {
  const seen = new Set(base?.objects);
  const isNew = ({ id }: { id: string }) => !seen.has(id) && seen.add(id);
  const files = build.files.filter(isNew);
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
      if (hash.digest('hex') !== file.id) throw changed(join(build.name, file.path));
    },
  }));
  return writePack(store.git, store.hash, [
    ...commits.map((body) => inMemory('commit', body)),
    ...build.trees.filter(isNew).map(({ body }) => inMemory('tree', body)),
    ...blobs,
  ]);
}
