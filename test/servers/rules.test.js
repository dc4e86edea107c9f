// A site's _redirects and _headers, on both servers.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { named, PORT, SITE, siteWithRules, version } from '../helpers/rules.js';
import { expectOfBoth, get, serveSites } from '../helpers/sites.js';
import { link, World } from '../helpers/world.js';

const SERVERS = needs('nginx', 'caddy');
const page = (body, more) => ({ status: 200, body, ...more });
const to = (location, status = 301) => ({
  status,
  location,
  body: '',
  'cache-control': 'no-cache',
});
const error = (status, body) => ({ status, body, 'cache-control': /^no-store$/ });
const WWW = { host: 'www.localhost' };

const REDIRECTS = `
/plain /new
/first /one
/first /two
/Case /upper 302
/shadowed /never
/folder /never
/forced.html /new 302!
/see /new 303
/post /new 307
/moved /new 308
/a/* /b/:splat
/prefix* /:splat
/under* /b/:splat
/renamed* /b:splat
/*.md /read/:splat.html
/news/:year/:slug /blog/:slug?year=:year#:slug
/id/:id.json /api/:id
/café/* https://other.example/caf%C3%A9/:splat#top
/c%23 /tags/c%23/
/price /$5/"{x}"
/app/* /app.html 200
/raw/* /files/:splat 200
/dot* /files/:splat 200
/home / 200
/secret.html /gone.html 404!
/retired /gone.html 410
/ended /nothing 410
/broken /nothing 200
/assets/* /app.html 200
https://www.localhost/legacy/* /archive/:splat 302
https://localhost/full /new
`;
const HEADERS = `
/*
  X-Frame-Options: DENY
  Link: </a.css>; rel=preload
  link: </b.css>; rel=preload
  X-Robots-Tag: noarchive
/files/*
  ! X-Frame-Options
  Cache-Control: public, max-age=600
  CDN-Cache-Control: max-age=600
/files/:name/index.html
  X-Frame-Options: SAMEORIGIN
  ! Cache-Control
/assets/*
  Cache-Control: max-age=31536000
/*.data
  Content-Type: text/x-data
/*.gz
  Content-Type: application/wasm
  Content-Encoding: gzip
/packed.js
  Content-Encoding: gzip
`;
const PACKED = gzipSync('code '.repeat(1000), { level: 0 });
const FILES = {
  ...named('index.html', '404.html', 'shadowed.html', 'folder/index.html', 'forced.html'),
  ...named('app.html', 'secret.html', 'gone.html', 'a.data', '.env', 'files/.env'),
  ...named('files/a.txt', 'files/c# {x}?%41.txt', 'files/sub/index.html'),
  'game.wasm.gz': PACKED,
  'packed.js': PACKED,
  'packed.js.gz': 'not this',
  'config/redirects': REDIRECTS,
  _redirects: link('config/redirects'),
  _headers: HEADERS,
};
const NO_CDN = { 'cdn-cache-control': undefined };

const TABLE = [
  ['/plain', to('/new')],
  ['/plain/?a=1&b=%20', to('/new?a=1&b=%20')],
  ['/%70lain', to('/new')],
  ['/first', to('/one')],
  ['/Case', to('/upper', 302)],
  ['/case', error(404, '404.html')],
  ['/shadowed', page('shadowed.html')],
  ['/folder', to('/folder/')],
  ['/forced.html', to('/new', 302)],
  ['/see', to('/new', 303)],
  ['/post', to('/new', 307), { method: 'POST', body: 'x' }],
  ['/moved', to('/new', 308)],
  ['/a', to('/b/')],
  ['/a/x/y/', to('/b/x/y/')],
  ['/%61//c%23%3F%2F%25?q', to('/b/c%23%3F%2F%25?q')],
  ['/a/x?{env.HOME}$uri', to('/b/x?{env.HOME}$uri')],
  ['/a/x%0D%0ASet-Cookie:a', error(404, '404.html')],
  ['/under/c', to('/b/c')],
  ['/renamed/c', to('/b/c')],
  ['/prefix/x.test', to('/x.test')],
  ['/prefix///x.test', to('/x.test')],
  ['/docs/x%20y%2Emd', to('/read/docs/x%20y.html')],
  ['/news/2026/hello/?dropped', to('/blog/hello?year=2026#hello')],
  ['/id/a.b.json', to('/api/a.b')],
  ['/caf%c3%a9/x?q', to('https://other.example/caf%C3%A9/x?q#top')],
  ['/c%23', to('/tags/c%23/')],
  ['/price', to('/$5/%22%7Bx%7D%22')],
  ['/app/deep/link', page('app.html', { 'content-type': 'text/html' })],
  ['/raw/a.txt', page('files/a.txt', { 'content-type': 'text/plain' })],
  ['/raw/c%23%20%7Bx%7D%3F%2541.txt', page('files/c# {x}?%41.txt')],
  ['/raw/sub', page('files/sub/index.html')],
  ...[
    '/dot.env',
    '/dot../.env',
    '/dot../_headers',
    '/dot../index.html',
    '/broken',
    '/_redirects',
  ].map((path) => [path, error(404, '404.html')]),
  ['/home', page('index.html')],
  ['/secret.html', error(404, 'gone.html')],
  ['/retired', error(410, 'gone.html')],
  ['/ended', error(410, '404.html')],
  ['/app/x', error(405, 'Method Not Allowed'), { method: 'PUT' }],
  ['/assets/old.js', page('assets/old.js', { 'cache-control': '31536000' })],
  ['/assets/none.js', page('app.html', { 'cache-control': /^no-cache$/ })],
  ['/full', to('/new')],
  ['/legacy/x', error(404, '404.html')],
  ['/legacy/x?q', to(`${SITE}/archive/x?q`, 302), WWW],
  ['/plain?q', { ...to(`${SITE}/plain?q`), 'x-frame-options': undefined }, WWW],

  ['/', { 'x-frame-options': 'DENY', link: '</a.css>; rel=preload, </b.css>; rel=preload' }],
  ['/', { 'x-robots-tag': 'noarchive', 'cache-control': 'no-cache' }],
  ['/nope', { status: 404, 'x-frame-options': 'DENY' }],
  [
    '/files/a.txt',
    {
      'x-frame-options': undefined,
      'cache-control': /^public, max-age=600$/,
      'cdn-cache-control': '600',
    },
  ],
  ['/files/sub/index.html', { 'x-frame-options': 'SAMEORIGIN', 'cache-control': /^no-cache$/ }],
  ['/files/none', { ...error(404, '404.html'), ...NO_CDN }],
  ['/files/sub', { ...to('/files/sub/'), ...NO_CDN }],
  ['/a.data', page('a.data', { 'content-type': /^text\/x-data$/ })],
  ['/none.gz', { status: 404, 'content-type': 'text/html', 'content-encoding': undefined }],
  ...[
    ['/game.wasm.gz', 'application/wasm'],
    ['/packed.js', 'text/javascript'],
  ].map(([path, type]) => [
    path,
    { size: PACKED.length, 'content-type': type, 'content-encoding': /^gzip$/ },
    { 'accept-encoding': 'gzip' },
  ]),
];

t.test('each kind of rule', SERVERS, async (t) => {
  const previews = ['--previews', `http://*.p.localhost:${PORT}`];
  const { w, ports, deploy } = await siteWithRules(t, '--alias', 'www.localhost', ...previews);
  w.deploy(named('index.html', 'assets/old.js'));
  t.notMatch((await deploy({ ...FILES, assets: null })).out, /warning/);
  for (const row of TABLE) await expectOfBoth(t, ports, ...row);

  w.commit({ 'app.html': 'draft', _redirects: '/plain /other' });
  t.match(w.push(w.tag({ name: 'preview/x' })).out, /is served by the live rules/);
  const host = `${w.revision('.')}.p.localhost`;
  await expectOfBoth(t, ports, '/plain', to('/new'), { host });
  await expectOfBoth(t, ports, '/app/x', page('draft', { 'x-robots-tag': /^noindex$/ }), { host });
});

t.test('sites on one host name keep their rules apart', SERVERS, async (t) => {
  const w = new World(t);
  w.must(w.peghook('site', SITE, '--tree', 'top', '--rules'));
  w.must(w.peghook('site', `${SITE}/docs`, '--tree', 'docs', '--rules'));
  w.configure({ reload: 'true' });
  const files = {
    ...named('top/index.html', 'docs/index.html', 'docs/404.html'),
    'top/_redirects': '/* https://other.example/ 302!',
    'top/_headers': '/*\n X-Site: top\n X-Top: 1\n Cache-Control: max-age=1',
    'docs/_redirects': '/old /new\n/app/* / 200',
    'docs/_headers': '/*\n X-Site: docs',
  };
  w.deploy(files, { message: 'Tree: top\nTree: docs' });
  const ports = await serveSites(t, w, PORT);
  const ofDocs = { 'x-site': /^docs$/, 'x-top': undefined };
  for (const row of [
    ['/docsx', { ...to('https://other.example/', 302), 'x-site': /^top$/ }],
    ['/docs', to('/docs/')],
    ['/docs/', page('docs/index.html', { ...ofDocs, 'cache-control': 'no-cache' })],
    ['/docs/old', to('/docs/new')],
    ['/docs/app/x', page('docs/index.html', ofDocs)],
    ['/docs/none', error(404, 'docs/404.html')],
  ])
    await expectOfBoth(t, ports, ...row);
});

t.test('rules follow what is live', needs('nginx', 'caddy', 'rsync'), async (t) => {
  const { w, ports, deploy } = await siteWithRules(t);
  const mirror = `${w.dir}/mirror`;
  const mirrors = await serveSites(t, w, PORT, '--root', mirror);
  const reload = `${ports.reload} && ${mirrors.reload}`;
  w.configure({ mirror: `rsync:${mirror}`, reload });
  const leadsTo = async (n, work) => {
    await mirrors.reloadedBy(() => ports.reloadedBy(work));
    for (const servers of [ports, mirrors]) {
      const answer = n ? { ...to(`/new-${n}`, 302), 'x-version': `${n}` } : { status: 404 };
      await expectOfBoth(t, servers, '/old', answer);
    }
  };
  await deploy(version(1));
  await leadsTo(2, () => w.deploy(version(2)));
  await leadsTo(1, () => w.push(w.tag({ at: 'HEAD~' })));
  await leadsTo(2, () => w.push(w.tag({ name: `retract/${w.revision('.', 'HEAD~')}` })));
  await leadsTo(2, () => {
    fs.rmSync(w.root, { recursive: true });
    return w.recover();
  });
  t.strictSame(listing(mirror), listing(w.root));

  await t.test('a kill between the switch and the reload is mended by the next run', async (t) => {
    w.configure({ reload: 'kill -KILL $PPID' });
    t.not(w.deploy(version(3)).verdict, 'ok');
    w.configure({ reload });
    await expectOfBoth(t, ports, '/', page('page 3', { 'x-version': '2' }));
    t.match(w.peghook('status'), { status: 1, out: /reload the web server/ });
    await leadsTo(3, () => w.recover());
  });
  await leadsTo(0, () => w.deploy({ _redirects: null, _headers: null }));
  t.equal(w.peghook('verify').status, 0);
});

t.test('a reader gets no error while each deploy changes the rules', SERVERS, async (t) => {
  const { w, ports, deploy } = await siteWithRules(t);
  await deploy(version(0));
  const tags = Array.from({ length: 20 }, (_, n) => w.commit(version(n + 1)) && w.tag());
  let isOver = false;
  const read = async (port) => {
    const [answers, versions] = [new Set(), new Set()];
    while (!isOver) {
      for (const path of ['/', '/old']) {
        const answer = await get(port, path).catch((error) => {
          // With any config, Caddy's reload may reset a connection that is just being opened.
          if (port === ports.caddy && error.code === 'ECONNRESET') return get(port, path);
          throw error;
        });
        answers.add(`${path} ${answer.status}`);
        versions.add(answer['x-version']);
      }
    }
    return { answers: [...answers], sawMost: versions.size > 10 };
  };
  const readers = Promise.all(Object.values(ports).map(read));
  for (const tag of tags)
    t.notMatch((await w.start(['git', 'push', 'origin', tag])).out, /warning/);
  isOver = true;
  for (const result of await readers)
    t.strictSame(result, { answers: ['/ 200', '/old 302'], sawMost: true });
});
