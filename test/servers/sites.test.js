// One table of requests, for nginx and for Caddy, on the host and on a mirror.
import fs from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import t from 'tap';
import { listing } from '../helpers/disk.js';
import { LONG, needs, which } from '../helpers/needs.js';
import { certificate, freePort, runNginx } from '../helpers/servers.js';
import { get, inThePresent, serveSites } from '../helpers/sites.js';
import { link, World } from '../helpers/world.js';

const PORT = 8099;
const SITE = `http://localhost:${PORT}`;
const [fresh, forever, never] = ['no-cache', /max-age=31536000, immutable/, 'no-store'].map(
  (value) => ({ 'cache-control': value }),
);
const ok = (body, more) => ({ status: 200, body: new RegExp(`^${body}$`), ...fresh, ...more });
const missing = (body = 'not here') => ({ status: 404, body, ...never });
const type = (pattern) => ({ 'content-type': pattern });
const PROSE = 'text '.repeat(500);
const inTree = (tree, files) =>
  Object.fromEntries(Object.entries(files).map(([path, value]) => [`${tree}/${path}`, value]));
/** A name that would break out of any config. */
const WEB = 'my "web"; $site {x}';

const ODD_ASSETS = ['--assets', 'café (old)/?.png'];

const TABLE = [
  ['/', ok('start 3', type(/^text\/html/))],
  ['/start.html', ok('start 3')],
  ['/about/', ok('about')],
  ['/about', { status: /^30[18]$/, location: /^\/about\/$/ }],
  ['/faq', ok('faq', type(/^text\/html/))],
  ['/vue.js', ok('on Vue', type(/^text\/html/))],
  ['/blog', ok('the list')],
  ['/blog/', { status: 301, location: /^\/blog$/ }],
  ['/caf%C3%A9%20%5B1%5D', ok('café')],
  ['/linked.html', ok('faq')],
  ['/assets/app-3.js', ok('3', type(/javascript/))],
  ['/assets/app-1.js', ok('1', type(/javascript/))],
  ['/assets/twice.css', ok('second', type(/^text\/css/))],
  ['/_astro/a-1.png', ok('1', forever)],
  ['/_astro/a-3.png', ok('3', forever)],
  ['/hashed/old.bin', ok('old', forever)],
  ['/photos/old.jpg', ok('photo')],
  ['/caf%C3%A9%20(old)/%E2%82%AC.png', ok('euro')],
  ['/a.mjs', ok('m', type(/javascript/))],
  ['/a.wasm', ok('w', type('application/wasm'))],
  ['/a.webmanifest', ok('{}', type('application/manifest+json'))],
  ['/.well-known/security.txt', ok('contact')],
  ...[
    '/deleted.html',
    '/deleted',
    '/old.png',
    '/assets/none.js',
    '/_astro/none.png',
    '/none.webmanifest',
    '/assets',
    '/assets/',
    '/_astro/',
    '/_nuxt/',
    '/caf%C3%A9%20(old)/ab.png',
    `/${'long'.repeat(80)}`,
  ]
    .concat(
      '/.env',
      '/%2eenv',
      '/about/.hidden',
      '/.old.js',
      '/.well-known/.secret',
      '/.well-knownx',
      '/_redirects',
      '/_headers',
      '/entry.html',
    )
    .map((path) => [path, { ...missing(), ...type(/^text\/html/) }]),

  ['/app', { status: /^30[18]$/, location: /^\/app\/$/ }],
  ['/app/', ok('app 3')],
  ['/app/users/7', ok('app 3', type(/^text\/html/))],
  ['/app/chunks/', ok('app 3')],
  ['/app/chunks/1.js', ok('1')],
  ...['/app/chunks/none.js', '/app/_nuxt/none', '/app/.env'].map((path) => [
    path,
    missing(/^(?![^]*app 3)/),
  ]),
  ['/app/caf%C3%A9%20(old)/%E2%82%AC.png', missing(/^(?![^]*app 3)/)],
  ['/application', missing()],
  ['/%00', { status: /^40[04]$/ }],
];

t.test('sites', needs('nginx', 'caddy', 'rsync'), async (t) => {
  const w = inThePresent(new World(t));
  const mirror = `${w.dir}/mirror`;
  w.configure({ mirror: `rsync:${mirror}`, keep: 4 });
  const previews = ['--previews', `http://*.preview.localhost:${PORT}`];
  w.must(
    w.peghook(
      'site',
      SITE,
      '--tree',
      WEB,
      '--immutable',
      'hashed',
      '--assets',
      'photos/**/*.{jpg,png}',
      ...ODD_ASSETS,
      ...previews,
    ),
  );
  w.must(w.peghook('site', `${SITE}/app/`, '--tree', 'app', '--spa', ...ODD_ASSETS));
  w.must(w.peghook('site', `http://${'long-'.repeat(12)}name.localhost:${PORT}`, '--tree', 'app'));
  const config = w.peghook('server-config', 'nginx').stdout;
  const servers = Object.entries(await serveSites(t, w, PORT));
  const mirrors = Object.entries(await serveSites(t, w, PORT, '--root', mirror));
  const all = [...servers, ...mirrors.map(([name, port]) => [`${name} on the mirror`, port])];
  const each = async (path, headers, expected, note = path) => {
    for (const [name, port] of all)
      t.match(await get(port, path, headers), expected, `${name}: ${note}`);
  };
  await each('/', {}, { status: 404, ...never }, 'before the first deploy');

  const message = `Tree: ${JSON.stringify(WEB)}\nEntry: start.html\nTree: app`;
  const version = (n, files) => ({
    ...inTree(WEB, {
      assets: null,
      _astro: null,
      'start.html': `start ${n}`,
      [`assets/app-${n}.js`]: `${n}`,
      [`_astro/a-${n}.png`]: `${n}`,
      ...files,
    }),
    ...inTree('app', {
      chunks: null,
      'index.html': `app ${n}`,
      [`chunks/${n}.js`]: `${n}`,
      '.env': 'secret',
    }),
  });
  const old = {
    'deleted.html': 'x',
    [`${'a/'.repeat(850)}deep.js`]: 'x',
    'old.png': 'x',
    '.old.js': 'x',
    'hashed/old.bin': 'old',
    'photos/old.jpg': 'photo',
    'café (old)/€.png': 'euro',
    'café (old)/ab.png': 'x',
  };
  const first = w.deploy(
    version(1, {
      ...old,
      ...Object.fromEntries(
        [
          '.env',
          'about/.hidden',
          'about/.html',
          'blog/.html',
          '_nuxt/.html',
          '.well-known/.secret',
          '.well-knownx',
          '_redirects',
          '_headers',
        ].map((name) => [name, 'secret']),
      ),
      'assets/twice.css': 'first',
      '404.html': 'not here',
      'about/index.html': 'about',
      'faq.html': 'faq',
      'vue.js.html': 'on Vue',
      'blog.html': 'the list',
      'blog/post.html': 'post',
      'café [1].html': 'café',
      'linked.html': link('faq.html'),
      'a.mjs': 'm',
      'a.wasm': 'w',
      'a.webmanifest': '{}',
      '.well-known/security.txt': 'contact',
      'long.html': PROSE,
      'packed.js': PROSE,
      'packed.js.gz': gzipSync('packed by the build'),
    }),
    { message },
  );
  t.match(first, {
    verdict: 'ok',
    out: new RegExp(`live app/\\w+ at ${SITE}/app\n[^]*_redirects is not applied`),
  });
  const gone = Object.fromEntries(Object.keys(old).map((name) => [name, null]));
  w.deploy(version(2, { ...gone, 'assets/twice.css': 'second' }), { message });
  w.deploy(version(3), { message });
  for (const [path, expected] of TABLE) await each(path, {}, expected);

  await t.test('compression', async (t) => {
    for (const [name, port] of servers) {
      const unpacked = async (path) =>
        String(gunzipSync((await get(port, path, { 'accept-encoding': 'gzip' })).bytes));
      t.strictSame(
        [await unpacked('/long.html'), await unpacked('/packed.js')],
        [PROSE, 'packed by the build'],
        name,
      );
    }
  });

  await t.test('304 if unchanged, and 200 if changed', async (t) => {
    const validators = async (port, path) => {
      const { etag, 'last-modified': date } = await get(port, path);
      return [{ 'if-none-match': etag }, ...(date ? [{ 'if-modified-since': date }] : [])];
    };
    const revisit = async (change, note) => {
      const seen = [];
      for (const [name, port] of all)
        for (const path of ['/', '/faq'])
          seen.push([name, port, path, await validators(port, path)]);
      change();
      for (const [name, port, path, conditions] of seen) {
        for (const condition of conditions)
          t.equal(
            (await get(port, path, condition)).status,
            path === '/' ? 200 : 304,
            `${name}: ${path} ${note}`,
          );
      }
    };
    await revisit(() => w.deploy(version(4), { message }), 'after an edit of the same size');
    await revisit(() => w.push(w.tag({ at: 'HEAD~', message })), 'after a rollback');
    await revisit(() => {
      fs.rmSync(w.root, { recursive: true });
      w.must(w.peghook('sync'));
      w.push(w.tag({ message }));
    }, 'after a rebuild');
    const { etag } = await get(servers[1][1], '/404.html');
    await each('/none', { 'if-none-match': etag }, missing());
  });

  await t.test('a preview', async (t) => {
    w.commit(version(9));
    const revision = w.revision(WEB);
    const host = `${revision}.preview.localhost`;
    t.match(w.push(w.tag({ name: 'preview/x', message })), {
      verdict: 'ok',
      out: `at http://${host}:${PORT}\n`,
    });
    const noindex = { 'x-robots-tag': 'noindex' };
    await each('/', { host }, ok('start 9', noindex));
    await each('/_astro/a-9.png', { host }, ok('9', { ...forever, ...noindex }));
    await each('/about', { host }, { location: /^\/about\/$/ });
    await each('/assets/app-4.js', { host }, { ...missing(), ...noindex });
    await each('/', { host: `${'0'.repeat(32)}.preview.localhost` }, { status: 404 });
    const anyPreview = await get(servers[1][1], '/faq', { host: '*.preview.localhost' });
    t.equal(anyPreview.status, 404, 'a host name is no glob to Caddy');
    await each('/assets/app-9.js', {}, missing());
    t.equal(w.push(':preview/x').verdict, 'ok');
    await each('/', { host }, { status: 404 });
    t.notOk(fs.existsSync(`${w.root}/${WEB}/${revision}`));
  });

  await t.test('an asset goes with its last revision', async () => {
    w.push(w.tag({ name: `retract/${w.revision(WEB, 'HEAD~3')}` }));
    await each('/assets/twice.css', {}, ok('first'));
    await each('/assets/app-2.js', {}, missing());
    for (const n of [5, 6]) w.deploy(version(n), { message });
    await each('/assets/twice.css', {}, missing());
  });

  t.strictSame(listing(mirror), listing(w.root));
  t.strictSame(w.rebuilt(), listing(w.root));
  t.equal(w.peghook('server-config', 'nginx').stdout, config);
  t.notMatch(config, /my "web|start\.html/);
});

t.test('a reader gets no error while deploys go on', needs('nginx', 'caddy'), async (t) => {
  const w = new World(t);
  w.must(w.peghook('site', SITE));
  const ports = await serveSites(t, w, PORT);
  const commit = (n) =>
    w.commit({
      assets: null,
      'index.html': `/assets/${n}.js /assets/${n}.css`,
      [`assets/${n}.js`]: '',
      [`assets/${n}.css`]: '',
    });
  const tags = Array.from({ length: LONG ? 51 : 9 }, (_, n) => commit(n) && w.tag());
  w.push(tags.shift());
  let isOver = false;
  const read = async (port) => {
    const [statuses, pages] = [new Set(), new Set()];
    while (!isOver) {
      const { status, body } = await get(port, '/');
      pages.add(body);
      statuses.add(status);
      for (const path of body.match(/\/assets\S+/g) ?? [])
        statuses.add((await get(port, path)).status);
    }
    return { statuses: [...statuses], sawMost: pages.size > tags.length / 2 };
  };
  const readers = Promise.all(Object.values(ports).map(read));
  for (const tag of tags) await w.start(['git', 'push', 'origin', tag]);
  isOver = true;
  for (const result of await readers) t.strictSame(result, { statuses: [200], sawMost: true });
});

t.test('the configs for https are valid', needs('nginx', 'caddy', 'openssl'), async (t) => {
  const w = new World(t);
  w.must(w.peghook('site', 'https://a.example', '--previews', 'https://*.p.example'));
  const { cert, key } = certificate(w, 'a.example');
  for (const flags of [[], ['--cert', cert, '--key', key]]) {
    const print = (server) =>
      w.must(w.peghook('server-config', server, '--bind=127.0.0.1', ...flags));
    const [http, https] = [await freePort(), await freePort()];
    // nginx tries the ports that it is to listen on.
    const blocks = print('nginx').replaceAll(':80;', `:${http};`).replaceAll(':443', `:${https}`);
    w.write({ Caddyfile: print('caddy') }, w.dir);
    await runNginx(t, w, http, blocks);
    t.match(
      w.must(w.run([which('caddy'), 'adapt', '--config', `${w.dir}/Caddyfile`])),
      '127.0.0.1:443',
    );
  }
});
