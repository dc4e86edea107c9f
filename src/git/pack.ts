/**
 * Hands git many objects at once, as the pack that gitformat-pack(5) describes. `git fast-import`
 * and `git write-tree` would make a build's first deploy twice as slow, and add five processes to each.
 */
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { createDeflate, deflateSync } from 'node:zlib';
import type { HashName } from '../model/revision.js';
import { gitFailure, type Git } from './run.js';
import { runProcess } from '../system/process.js';

const TYPES = { commit: 1, tree: 2, blob: 3, tag: 4 };
/** A build is compressed once, lightly, and then sent as it is. */
const LIGHTLY = { level: 1 };
/** A larger object is compressed as a stream. */
const MAX_HELD_BYTES = 1024 * 1024;

export interface PackedObject {
  type: keyof typeof TYPES;
  size: number;
  /** Called just before the object is written, so that only one is in memory at a time. */
  read: () => Iterable<Buffer>;
}

export const inMemory = (type: PackedObject['type'], body: Buffer): PackedObject => ({
  type,
  size: body.length,
  read: () => [body],
});

/** The type and four bits of the size, then seven bits a byte. A set top bit means that more follow. */
function headerOf({ type, size }: PackedObject): Buffer {
  const bytes = [(TYPES[type] << 4) | (size % 16)];
  for (let rest = Math.floor(size / 16); rest > 0; rest = Math.floor(rest / 128))
    bytes.push(rest % 128);
  return Buffer.from(bytes.map((byte, i) => (i < bytes.length - 1 ? byte | 0x80 : byte)));
}

async function* packOf(objects: PackedObject[], hash: HashName): AsyncGenerator<Buffer> {
  const sum = createHash(hash);
  const summed = (bytes: Buffer) => (sum.update(bytes), bytes);
  const header = Buffer.from('PACK\0\0\0\x02\0\0\0\0', 'latin1');
  header.writeUInt32BE(objects.length, 8);
  yield summed(header);
  for (const object of objects) {
    if (object.size <= MAX_HELD_BYTES) {
      const body = deflateSync(Buffer.concat([...object.read()]), LIGHTLY);
      yield summed(Buffer.concat([headerOf(object), body]));
      continue;
    }
    yield summed(headerOf(object));
    const content = Readable.from(object.read(), { objectMode: false });
    for await (const chunk of content.compose(createDeflate(LIGHTLY)))
      yield summed(chunk as Buffer);
  }
  yield sum.digest();
}

/** Not through simple-git, which takes no stream. */
export async function writePack(git: Git, hash: HashName, objects: PackedObject[]): Promise<void> {
  const input = packOf(objects, hash);
  const result = await runProcess('git', ['index-pack', '--stdin'], {
    cwd: git.cwd,
    env: git.env,
    input,
  });
  if (result.exitCode !== 0) throw gitFailure('index-pack', result);
}
