import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import { inMemory, writePack } from '../../src/git/pack.js';
import { Repository } from '../../src/git/repository.js';
import { objectId } from '../../src/model/revision.js';
import { World } from '../helpers/world.js';

async function open(t, hash) {
  const w = new World(t, { install: false, hash });
  const repo = await Repository.openBare(w.repo);
  t.teardown(() => repo.close());
  return { w, repo };
}

for (const hash of ['sha1', 'sha256']) {
  t.test(`git reads a ${hash} pack back, at each size where its form changes`, async (t) => {
    const { repo } = await open(t, hash);
    const sizes = [0, 15, 16, 2047, 2048, 2 ** 18, 2 ** 20, 2 ** 20 + 1];
    const bodies = sizes.map((size) => randomBytes(size));
    const blobs = bodies.map((body) => inMemory('blob', body));
    await writePack(repo.git, hash, blobs);
    for (const body of bodies) {
      const read = await repo.objects.smallBlob(objectId(hash, 'blob', body), 'a', Infinity);
      t.ok(read.equals(body), `${body.length} bytes`);
    }
  });
}

t.test('a bad object fails only the question about it', async (t) => {
  const { w, repo } = await open(t, 'sha1');
  const write = (text) => w.gitWith(text, '-C', w.repo, 'hash-object', '-w', '--stdin');
  const [first, corrupt, last] = ['first', randomBytes(2000), 'last'].map(write);
  const path = `${w.repo}/objects/${corrupt.slice(0, 2)}/${corrupt.slice(2)}`;
  fs.chmodSync(path, 0o644);
  fs.truncateSync(path, 1000);
  const cases = [
    [first, 5, /^first$/],
    [corrupt, 2000, /git cat-file failed/],
    ['1'.repeat(40), 5, /is missing from the repository/],
    [first, 4, /a is over the limit of 4 bytes/],
    [last, 5, /^last$/],
  ];
  const ask = ([id, limit]) => repo.objects.smallBlob(id, 'a', limit).then(String, String);
  const answers = await Promise.all(cases.map(ask));
  for (const [i, [, , expected]] of cases.entries()) t.match(answers[i], expected);
});
