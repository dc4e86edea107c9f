import fs from 'node:fs';
import http from 'node:http';
import t from 'tap';
import { listRevisions, pinSession } from 'peghook/browser';
import { listen } from '../helpers/servers.js';
import { PROJECT } from '../helpers/world.js';

const [A, B] = ['a', 'b'].map((digit) => digit.repeat(32));
const reply = { status: 200, body: '' };
const server = http.createServer((request, response) => {
  reply.asked = request.url;
  response.writeHead(reply.status).end(reply.body);
});
const root = `http://127.0.0.1:${await listen(t, server)}/content`;

t.ok(fs.statSync(`${PROJECT}/dist/browser.js`).size < 2000, 'it is under 2 KB');

t.test('listRevisions', async (t) => {
  reply.body = `${B}/a b#1.html\n${A}/index.html\n`;
  const [live, ...older] = await listRevisions('week 1/é?%', root);
  t.equal(reply.asked, '/content/week%201/%C3%A9%3F%25/deploy');
  const base = `${root}/week%201/%C3%A9%3F%25/${B}/`;
  t.strictSame(live, { id: B, entry: 'a b#1.html', base, url: `${base}a%20b%231.html` });
  t.equal(older.length, 1);
  await listRevisions('.', `${root}/`);
  t.equal(reply.asked, '/content/deploy');

  for (const [status, body] of [
    [200, '<!doctype html>'],
    [200, ''],
    [200, `${A}/x\n\n`],
    [500, `${A}/x\n`],
  ]) {
    Object.assign(reply, { status, body });
    await t.rejects(listRevisions('s', root), /is not an index/);
  }
  reply.status = 404;
  t.strictSame(await listRevisions('s', root), []);
});

t.test('pinSession, with an asynchronous storage', async (t) => {
  const stored = new Map();
  const storage = {
    getItem: async (key) => stored.get(key),
    setItem: async (key, value) => stored.set(key, value),
  };
  const pin = async (ids, options) => {
    Object.assign(reply, {
      status: ids.length > 0 ? 200 : 404,
      body: ids.map((id) => `${id}/index.html\n`).join(''),
    });
    const { state, pinned, live } = await pinSession('s', { root, storage, ...options });
    return [state, pinned.id, live?.id];
  };
  await t.rejects(pin([]), /has no revision/);
  t.strictSame(await pin([A]), ['live', A, A]);
  t.strictSame(await pin([B, A]), ['outdated', A, B]);
  t.strictSame(await pin([B]), ['gone', A, B]);
  t.strictSame(await pin([]), ['gone', A, undefined]);
  t.strictSame(await pin([B], { renew: true }), ['live', B, B]);
  for (const key of stored.keys()) stored.set(key, '../junk');
  t.strictSame(await pin([A, B]), ['live', A, A]);
});
