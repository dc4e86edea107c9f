import { createHash } from 'node:crypto';
import fs from 'node:fs';
import http from 'node:http';
import t from 'tap';
import { inode, listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { listen } from '../helpers/servers.js';
import { World } from '../helpers/world.js';

const VIDEO = 'moving pictures';
const OID = createHash('sha256').update(VIDEO).digest('hex');
const POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${OID}\nsize ${VIDEO.length}\n`;
const STORED = `lfs/objects/${OID.slice(0, 2)}/${OID.slice(2, 4)}/${OID}`;

/** The download half of the LFS batch protocol. */
async function lfsServer(t) {
  const state = { requests: 0, hangs: false };
  const server = http.createServer((request, response) => {
    state.requests++;
    request.resume();
    if (request.method === 'GET') return state.hangs || response.end(VIDEO);
    const object = {
      oid: OID,
      size: VIDEO.length,
      actions: { download: { href: `${state.url}/object` } },
    };
    response.setHeader('Content-Type', 'application/vnd.git-lfs+json');
    response.end(JSON.stringify({ objects: [object] }));
  });
  return Object.assign(state, { url: `http://127.0.0.1:${await listen(t, server)}` });
}

t.test('a push with git-lfs publishes the content', needs('git-lfs'), async (t) => {
  const w = new World(t);
  w.git('remote', 'set-url', 'origin', `file://${w.repo}`);
  w.git('lfs', 'install', '--local');
  w.git('lfs', 'track', '*.mp4');
  t.equal(w.deploy({ 's/index.html': '1', 's/v.mp4': VIDEO }).verdict, 'ok');
  t.equal(`${w.git('show', 'HEAD:s/v.mp4')}\n`, POINTER);
  t.equal(w.read('s', 'v.mp4'), VIDEO);
  const first = inode(w.live('s', 'v.mp4'));
  w.deploy({ 's/index.html': '2' });
  t.equal(inode(w.live('s', 'v.mp4')), first);
  t.equal(w.peghook('verify').status, 0);
});

t.test('a missing or wrong object fails, and a pointer is never published', async (t) => {
  const w = new World(t);
  t.match(w.deploy({ 's/index.html': '', 's/v.mp4': POINTER }), {
    verdict: 'failed',
    out: /LFS object of s\/v\.mp4/,
  });
  w.write({ [STORED]: VIDEO.toUpperCase() }, w.repo);
  t.match(w.peghook('sync'), { status: 1, out: /v\.mp4 does not match its pointer/ });
  t.strictSame(listing(w.root), []);
  t.match(w.report('status'), { status: 1, failed: [{ what: 'revision', cause: /v\.mp4/ }] });

  fs.writeFileSync(`${w.repo}/${STORED}`, VIDEO);
  t.equal(w.peghook('sync').status, 0);
  t.equal(w.read('s', 'v.mp4'), VIDEO);
});

t.test(
  "objects come from the admin's lfs.url, never from a pushed .lfsconfig",
  needs('git-lfs'),
  async (t) => {
    const [admins, pushers] = [await lfsServer(t), await lfsServer(t)];
    const w = new World(t);
    w.commit({
      'index.html': '',
      'v.mp4': POINTER,
      '.lfsconfig': `[lfs]\nurl = ${pushers.url}\n`,
      '.gitattributes': '*.mp4 filter=lfs',
    });
    t.equal((await w.start(['git', 'push', 'origin', w.tag()])).verdict, 'failed');
    w.configure({ 'lfs.url': admins.url });
    t.equal((await w.start(['git', 'push', 'origin', w.tag()])).verdict, 'ok');
    t.equal(w.read('.', 'v.mp4'), VIDEO);
    t.equal(pushers.requests, 0);
  },
);

t.test('a download that is too slow names its limit', needs('git-lfs'), async (t) => {
  const server = Object.assign(await lfsServer(t), { hangs: true });
  const w = new World(t, { config: { 'lfs.url': server.url, stepTimeout: 1 } });
  w.commit({ 'index.html': '', 'v.mp4': POINTER });
  const { out } = await w.start(['git', 'push', 'origin', w.tag()]);
  const [, key, command] = /over 1 s to download\n.*raise (\S+), then run peghook (\w+)/.exec(out);
  server.hangs = false;
  w.configure({ [key]: 600 });
  await w.start([`${w.repo}/peghook/program/peghook`, command, '--repo', w.repo]);
  t.equal(w.read('.', 'v.mp4'), VIDEO);
});

t.test('a pointer whose object an LFS extension has changed is refused', async (t) => {
  const w = new World(t);
  w.write({ [STORED]: VIDEO }, w.repo);
  const pointer = POINTER.replace('oid', `ext-0-crypt sha256:${'a'.repeat(64)}\noid`);
  const cause = /v\.mp4 is stored through an LFS extension/;
  t.match(w.deploy({ 'index.html': '', 'v.mp4': pointer }), { status: 1, out: cause });
  w.smuggle();
  t.match(w.peghook('sync'), { status: 1, out: cause });
  t.strictSame(listing(w.root), []);
});
