import fs from 'node:fs';
import t from 'tap';
import { openChromium } from '../helpers/chromium.js';
import { needs } from '../helpers/needs.js';
import { serveRoot } from '../helpers/servers.js';
import { PROJECT, World } from '../helpers/world.js';

for (const server of ['nginx', 'caddy'])
  t.test(`the config for revision URLs, with ${server}`, needs(server), (t) =>
    checkRoot(t, server),
  );

async function checkRoot(t, server) {
  const w = new World(t, { config: { latestLink: true } });
  const url = await serveRoot(t, w, server);
  const lookalike = `${'a'.repeat(32)}/x`;
  const others = ['a.mjs', '.env', '.well-known/x', '.well-known/.x', lookalike].map((path) => [
    `s/${path}`,
    '',
  ]);
  w.deploy({
    's/index.html': '1',
    's/deploy': 'a file of the site',
    ...Object.fromEntries(others),
  });
  const get = async (path, headers) => {
    const response = await fetch(`${url}/${path}`, { headers, cache: 'force-cache' });
    return {
      status: response.status,
      ...Object.fromEntries(response.headers),
      body: await response.text(),
    };
  };
  const revision = `s/${w.revision('s')}`;
  for (const path of ['index.html', '', 'deploy']) {
    t.match(await get(`${revision}/${path}`), {
      status: 200,
      'cache-control': /max-age=31536000, immutable/,
    });
  }
  const index = await get('s/deploy');
  t.match(index, { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-cache' });
  t.equal((await get('s/deploy', { 'If-None-Match': index.etag })).status, 304);
  const page = await get('s/latest/');
  const script = await get('s/latest/a.mjs');
  t.match(page, { body: '1', 'cache-control': 'no-cache' });
  t.match(script, { 'content-type': /javascript/ });
  for (const path of [lookalike, '.well-known/x'])
    t.match(await get(`s/latest/${path}`), { status: 200, 'cache-control': 'no-cache' });
  for (const path of ['.peghook/owner', '%2epeghook/', 's/../.peghook/owner'])
    t.equal((await get(path)).status, 403);
  for (const path of [
    `${revision}/gone`,
    `${revision}/.env`,
    's/latest/.well-known/.x',
    `s/${'0'.repeat(32)}/`,
    'x/deploy',
  ]) {
    t.match(await get(path), { status: 404, 'cache-control': /^no-(store|cache)$/ });
  }

  // Pushes are quicker than a second, and every index here has the same size.
  w.deploy({ 's/index.html': '2' });
  const again = (path, { etag, 'last-modified': date = new Date().toUTCString() }) =>
    Promise.all(
      [{ 'If-None-Match': etag }, { 'If-Modified-Since': date }].map(
        async (one) => (await get(path, one)).status,
      ),
    );
  t.strictSame(await again('s/latest/', page), [200, 200]);
  t.equal((await again('s/latest/a.mjs', script))[0], 304);
  const newer = await get('s/latest/');
  w.push(w.tag({ at: 'HEAD~' }));
  t.strictSame(await again('s/latest/', newer), [200, 200], 'after a rollback');
  const tags = new Set();
  for (const at of ['HEAD', 'HEAD~', 'HEAD', 'HEAD~']) {
    w.push(w.tag({ at }));
    tags.add((await get('s/deploy')).etag);
  }
  t.equal(tags.size, 4);
}

t.test('a session keeps its revision, in Chromium', needs('nginx', 'chromium'), async (t) => {
  const w = new World(t);
  const url = await serveRoot(t, w);
  const loader = /```html\n([^]*?)```/.exec(
    fs.readFileSync(`${PROJECT}/docs/guides/serving.md`, 'utf8'),
  )[1];
  w.write(
    { 'index.html': loader, 'peghook.js': fs.readFileSync(`${PROJECT}/dist/browser.js`) },
    w.root,
  );
  const app = (name) =>
    `document.title = '${name}'; globalThis.lazy = async () => (await import('./lazy.js')).default;`;
  w.deploy({
    'app/index.html': '',
    'app/main.js': app('A'),
    'app/lazy.js': "export default 'lazy A'",
  });

  // The tabs share the HTTP cache, and each has a session of its own.
  const context = await openChromium(t);
  const titleOf = async (page) =>
    (await page.waitForFunction('globalThis.lazy && document.title')).jsonValue();
  const open = async () => {
    const page = await context.newPage();
    await page.goto(url);
    return page;
  };

  const session = await open();
  t.equal(await titleOf(session), 'A');
  w.deploy({ 'app/main.js': app('B'), 'app/lazy.js': null });
  t.equal(await session.evaluate('lazy()'), 'lazy A');
  await session.reload();
  t.equal(await titleOf(session), 'A');
  t.equal(await titleOf(await open()), 'B');

  // However slow this machine is, the rollback now falls in the second that the index is from.
  const soon = Math.floor(Date.now() / 1000) + 600;
  fs.utimesSync(`${w.root}/app/deploy`, soon, soon);
  const plainFetch = "fetch('/app/deploy').then((response) => response.text())";
  await session.evaluate(plainFetch);
  w.push(w.tag({ at: 'HEAD~' }));
  t.equal(await titleOf(await open()), 'A');
  t.match(
    await session.evaluate(plainFetch),
    new RegExp(`^${w.revision('app', 'HEAD~')}`),
    'also for a client that revalidates',
  );

  w.push(w.tag({ name: `retract/${w.revision('app', 'HEAD~')}` }));
  await session.reload();
  t.equal(await titleOf(session), 'B', 'the page moves on from a pin that is gone');
});
