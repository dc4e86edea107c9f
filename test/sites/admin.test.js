import fs from 'node:fs';
import t from 'tap';
import { follow } from '../helpers/cures.js';
import { fingerprint, listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { until } from '../helpers/servers.js';
import { link, PROJECT, World } from '../helpers/world.js';

t.test('wrong values are refused, and nothing is stored', async (t) => {
  const w = new World(t);
  t.match(w.peghook('server-config', 'nginx'), { status: 2, out: /no site/ });
  w.must(w.peghook('site', 'https://A.example:443/', '--previews', 'https://*.p.example'));
  const config = fs.readFileSync(`${w.repo}/config`, 'utf8');
  for (const [args, out] of [
    [['example.com'], /not a whole http or https URL/],
    [['https://a;b.example'], /no plain host name/],
    [['https://b.example/$x'], /has a path with other than/],
    [['https://b.example/?q'], /a query/],
    [['https://a.example', '--tree', 'docs'], /already serves the tree \./],
    [['https://b.example', '--previews', 'https://*.p.example'], /would both be served at/],
    [['http://b.example:443'], /http and https on one port/],
    [['https://b.example', '--previews', 'https://p.example'], /does not start with \*\./],
    [['https://b.example', '--immutable', 'a"b'], /not a plain path/],
    [['https://b.example', '--assets', '(a|b)'], /cannot be used/],
    [['https://b.example', '--tree', '.peghook-sites'], /keeps for sites/],
    [['--remove', 'https://b.example'], /no site at/],
    [['https://b.example', '--add', '--spa'], /no site at/],
    [['https://b.example', '--alias', 'https://www.b.example'], /not a host name/],
    [['https://b.example', '--alias', 'b.example'], /own name/],
    [['https://b.example', '--alias', 'a.example'], /would both be served at/],
    [['https://b.example/docs', '--alias', 'a.example'], /has another use too/],
    [['https://b.example', '--header', 'X-A'], /not a header/],
    [['https://b.example', '--header', 'X-A: 1\nX-B: 2'], /control character/],
    [['https://b.example', '--header', 'Content-Length: 1'], /only the server/],
    [['https://b.example', '--header', 'Content-Type: text/html'], /in _headers/],
    [['https://b.example', '--proxy', 'http://localhost:1'], /plain path/],
    [['https://b.example', '--proxy', '/api=localhost:1'], /not a whole http/],
    [['https://b.example', '--proxy', '/api=http://localhost:1/v1'], /has a path/],
    [['https://b.example/docs', '--proxy', '/api=http://localhost:1'], /does not lie below/],
    [['https://b.example', '--include', 'relative.conf'], /absolute path/],
    [['https://b.example', '--include', `${w.dir}/none`], /does not exist/],
    [['https://b.example', '--password', 'ann:secret'], /^(?![^]*secret).*not a plain one/],
    [['https://b.example', '--password', 'ann'], /no password was given/],
    [['https://b.example', '--password', 'ann', { input: 'x'.repeat(73) }], /over 72 bytes/],
    [['https://b.example', '--preview-password', 'ann', { input: 'x' }], /add --previews/],
    [
      ['https://b.example', '--header', 'Cache-Control: public', '--password', 'a', { input: 'x' }],
      /shared cache/,
    ],
  ])
    t.match(w.peghook('site', ...args), { status: 2, out }, args.join(' '));
  for (const flag of ['--root=/srv/$x', '--bind=1; x', '--cert=/c'])
    t.equal(w.peghook('server-config', 'caddy', flag).status, 2, flag);
  t.equal(fs.readFileSync(`${w.repo}/config`, 'utf8'), config);
  t.match(w.report('site'), [
    { url: 'https://a.example', tree: '.', previews: 'https://*.p.example' },
  ]);
});

t.test('--add keeps the other settings, and without it they can be restored', async (t) => {
  const w = new World(t);
  const site = (...flags) => w.peghook('site', 'https://a.example', ...flags);
  w.must(
    site('--tree', 'web', '--header', 'X-A: 1', '--header', `X-B: it's "${'b'.repeat(900)}" #;`),
  );
  w.must(site('--add', '--header', 'x-a: 2', '--proxy', '/api=http://localhost:1', '--rules'));
  const before = w.peghook('site', '--json').stdout;
  t.match(JSON.parse(before), [{ tree: 'web', header: ['x-a: 2', /^X-B/], rules: true }]);
  const replaced = site('--tree', 'web');
  t.equal(w.report('site')[0].header, undefined);
  follow(w, replaced, /(?<=restore them, run: ).*/, { onHost: true });
  t.equal(w.peghook('site', '--json').stdout, before);
});

t.test(
  'a terminal is asked twice for a password, and does not show it',
  needs('script'),
  async (t) => {
    const w = new World(t);
    const command = `${process.execPath} ${PROJECT}/dist/peghook.cjs site https://a.example --password ann`;
    for (const [second, status] of [
      ['other', 2],
      ['secret', 0],
    ]) {
      const running = w.start(['script', '-qec', command, '/dev/null'], { cwd: w.repo });
      for (const [question, answer] of [
        ['Password of ann', 'secret'],
        ['Once more', second],
      ]) {
        await until(() => running.soFar().includes(question));
        running.child.stdin.write(`${answer}\r`);
      }
      t.match(await running, { status, out: /^(?![^]*secret)/ });
    }
  },
);

t.test('verify and recovery cover the links, and a removed site leaves none', async (t) => {
  const w = new World(t);
  for (const n of [1, 2]) w.deploy({ js: null, 'index.html': `${n}`, [`js/${n}.js`]: '' });
  const plain = listing(w.root);
  t.strictSame(
    fs.readdirSync(w.root).filter((name) => name.startsWith('.')),
    ['.peghook'],
  );
  w.must(w.peghook('site', 'http://localhost'));
  const [name] = fs.readdirSync(`${w.root}/.peghook-sites`);
  const folder = `.peghook-sites/${name}`;
  const whole = listing(w.root);
  const before = fingerprint(w.root);
  t.match(w.recover().out, /ok: up to date/);
  t.strictSame(fingerprint(w.root), before);
  t.match(w.report('status').live, [{ url: 'http://localhost' }]);

  w.write({ 'assets/js': link(w.live('.', 'js')), live: link('elsewhere') }, `${w.root}/${folder}`);
  t.match(w.report('status'), { status: 1, pending: [{ what: 'site' }] });
  t.match(w.report('verify'), {
    status: 1,
    missing: [`${folder}/assets/js/1.js`],
    altered: [`${folder}/assets/js`, `${folder}/live`],
    foreign: { length: 0 },
  });
  t.equal(w.recover().verdict, 'ok');
  t.strictSame(listing(w.root), whole);
  w.must(w.peghook('site', '--remove', 'http://localhost'));
  t.strictSame(listing(w.root), plain);
});

t.test('adding a site leaves alone a tree whose tags have yet to be pushed', async (t) => {
  const w = new World(t);
  w.deploy({ 'index.html': 'served' });
  fs.rmSync(w.repo, { recursive: true });
  w.must(w.peghook('install', w.repo, w.root));
  w.must(w.peghook('site', 'http://localhost', '--repo', w.repo));
  t.equal(w.read('.'), 'served');
});
