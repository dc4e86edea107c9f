// One table of requests, which nginx and Caddy must answer alike.
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { expectOfBoth, get, serveSites } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

const PORT = 8099;
const page = (body, more) => ({ status: 200, body, 'cache-control': /^no-cache$/, ...more });
const typed = (type) => ({ status: 200, 'content-type': new RegExp(`^${type}$`) });
const text = (name) => typed(`text/${name}; charset=utf-8`);
const moved = (location) => ({ status: 301, location, body: '' });
const missing = (body = '404.html') => ({ status: 404, body, 'cache-control': 'no-store' });
const forever = { 'cache-control': 'immutable' };
const LONG_TEXT = 'text '.repeat(5000);
const APP = { host: 'app.localhost' };
const KIT = { host: 'kit.localhost' };

/** Each file holds its own name. */
const named = (tree, ...names) =>
  Object.fromEntries(names.map((name) => [`${tree}/${name}`, name]));
const ODD = ['c#', 'a?b', '50%', '%41', '{path}', '$uri', 'a b', 'é', 'a*[b]', 'q"q', 'a;b&c+d'];

const OLD = named(
  'web',
  ...['app.js.map', 'sw.js', '_next/data/old/a.json', 'page-data/sq/d/1.json'],
  ...['pagefind/index/en_1.pf_index', 'docs/pagefind/fragment/en_1.pf_fragment'],
);
const FILES = {
  ...named('web', 'index.html', '404.html', 'fr/404.html', 'fr/a/b/404.html', '.git2/404.html'),
  ...named('web', 'guide.html', 'faq.html', 'signup/index.html', '.env'),
  ...named('web', 'a.txt', 'a.md', 'a.csv', 'a.cjs', 'A.PNG', 'a.unknown', 'CNAME', 'a.svg'),
  ...named('web', '.well-known/apple-app-site-association', 'apple-app-site-association'),
  ...named('web', '_nuxt/builds/latest.json', '_nuxt/a.js'),
  ...named('web', ...ODD.flatMap((name) => [`tags/${name}/index.html`, `pages/${name}.html`])),
  'web/long.txt': LONG_TEXT,
  'web/packed.txt': LONG_TEXT,
  'web/packed.txt.gz': gzipSync(LONG_TEXT),
  ...named('app', 'index.html'),
  ...named('kit', 'index.html', '200.html'),
};

const TABLE = [
  ['/a.txt', { ...text('plain'), 'last-modified': undefined }],
  ['/a.txt', page('a.txt'), { 'if-modified-since': 'Fri, 01 Jan 2038 00:00:00 GMT' }],
  ['/a.md', text('markdown')],
  ['/a.csv', text('csv')],
  ['/a.cjs', text('javascript')],
  ['/', text('html')],
  ['/A.PNG', typed('image/png')],
  ['/a.svg', typed('image/svg.xml')],
  ['/a.unknown', typed('application/octet-stream')],
  ['/CNAME', typed('application/octet-stream')],
  ['/apple-app-site-association', typed('application/json')],
  ['/.well-known/apple-app-site-association', typed('application/json')],

  ...ODD.map((name) => [name, encodeURIComponent(name)]).flatMap(([name, encoded]) => [
    [`/tags/${encoded}`, moved(`/tags/${encoded}/`)],
    [`/tags/${encoded}/`, page(`tags/${name}/index.html`)],
    [`/pages/${encoded}`, page(`pages/${name}.html`)],
    [`/pages/${encoded}/?x`, moved(`/pages/${encoded}?x`)],
  ]),
  ['/signup?code=1&to={env.HOME}', moved('/signup/?code=1&to={env.HOME}')],
  ['/guide/', moved('/guide')],
  ['/guide%2F', moved('/guide')],
  ['//signup', moved('/signup/')],
  ['//x.test/../signup', moved('/x.test/../signup/')],
  ['//fr///../faq', page('faq.html')],

  ['/nope', missing()],
  ['/fr', missing('fr/404.html')],
  ['/fr/nope.png', { ...missing('fr/404.html'), ...text('html'), status: 404 }],
  ['/fr/a/b/c/d/e/f/g/h/', missing('fr/a/b/404.html')],
  ['/fr/.env', missing('fr/404.html')],
  ...['/.git2/x', '/%5C.env', '/a%0d%0ab', '/faq.html/x', '/faq.html/', '/_nuxt/a.js/x']
    .concat(`/${'a/'.repeat(2500)}`, `/${'a'.repeat(5000)}`)
    .map((path) => [path, missing()]),
  ['/nope', missing(), { range: 'bytes=0-1', 'if-none-match': '*' }],
  ['/nope', missing(), { 'if-unmodified-since': 'Thu, 01 Jan 2026 00:00:00 GMT' }],

  ['/items/1.1', page('index.html'), APP],
  ['/users/bob@example.com', page('index.html'), APP],
  ['/old.html', page('index.html'), APP],
  ...['/logo.png', '/de.json', '/LOGO.PNG', '/.env'].map((path) => [
    path,
    { ...missing('Not Found'), 'content-type': 'text/plain' },
    APP,
  ]),
  ['/', page('index.html'), KIT],
  ['/deep/link', page('200.html'), KIT],

  ['/app.js.map', missing()],
  ['/sw.js', page('sw.js')],
  ['/sw.js', missing(), { 'service-worker': 'script' }],
  ...Object.values(OLD)
    .slice(2)
    .map((name) => [`/${name}`, page(name)]),
  ['/_nuxt/a.js', forever],
  ['/_nuxt/builds/latest.json', page('_nuxt/builds/latest.json')],

  ...['/long.txt', '/packed.txt'].flatMap((path) => [
    [
      path,
      { status: 200, 'content-length': /^25000$/, 'content-encoding': undefined },
      { method: 'HEAD', 'accept-encoding': 'gzip' },
    ],
    [
      path,
      { status: 206, size: 10_000, 'content-range': 'bytes 5-10004/25000' },
      { range: 'bytes=5-10004', 'accept-encoding': 'gzip' },
    ],
  ]),
  ...['/', '/a.txt', '/nope', '/.env'].map((path) => [
    path,
    { status: 405, body: 'Method Not Allowed' },
    { method: 'POST', body: 'x' },
  ]),
];

t.test('both servers give one answer', needs('nginx', 'caddy'), async (t) => {
  const w = new World(t);
  w.must(w.peghook('site', `http://localhost:${PORT}`, '--tree', 'web'));
  for (const tree of ['app', 'kit'])
    w.must(w.peghook('site', `http://${tree}.localhost:${PORT}`, '--tree', tree, '--spa'));
  const message = 'Tree: web\nTree: app\nTree: kit';
  w.deploy({ ...FILES, ...OLD }, { message });
  w.deploy(Object.fromEntries(Object.keys(OLD).map((path) => [path, null])), { message });
  const ports = await serveSites(t, w, PORT);
  for (const row of TABLE) await expectOfBoth(t, ports, ...row);

  for (const [name, port] of Object.entries(ports)) {
    const answer = await get(port, '/long.txt', { 'accept-encoding': 'gzip' });
    t.equal(answer['content-encoding'], 'gzip', name);
  }
});
