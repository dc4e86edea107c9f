// Globs and names, in the gate, in publishing, in peg and on mirrors.
import fs from 'node:fs';
import t from 'tap';
import { started } from '../helpers/authors.js';
import { followOnHost } from '../helpers/cures.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { link, World } from '../helpers/world.js';

const [NFC, NFD] = ['NFC', 'NFD'].map((form) => 'café'.normalize(form));
const pages = (trees) => Object.fromEntries(trees.map((tree) => [`${tree}/index.html`, '']));

t.test('entries', async (t) => {
  const wanted = ['docs', 'app/(shop)/a', 'my site (old)/b', '[slug]', NFD].sort();
  const unwanted = ['_drafts', 'app/(shop)/(secret)', 'app/other/a', NFC];
  const entries = [
    '[!_]*/index.html',
    'app/(shop)/*/index.html',
    'my site (old)/**/*.html',
    '!**/(secret)/*',
    `!${NFC}/*`,
  ];
  const w = started(t, {
    ...pages([...wanted, ...unwanted]),
    '.pegit.json': JSON.stringify({ entries }),
  });
  const treesIn = (list) => list.map(({ tree }) => tree).sort();
  t.strictSame(treesIn(JSON.parse(w.peg('status', '--json').stdout).trees), wanted, 'peg');
  const [bad, ignored] = ['docs/l', '_drafts/l'].map((path) => ({ [path]: link('/') }));
  t.equal(w.deploy(ignored).verdict, 'ok');
  t.strictSame(treesIn(w.report('status').live), wanted, 'publishing');
  t.equal(w.deploy(bad).status, 1, 'the gate');
});

t.test('peghook.tag, in the shell hook and in Node', async (t) => {
  const w = new World(t, { config: { tag: ['r[!c]*', 'v?', '(prod)-*', '[x]+'] } });
  for (const name of ['r1', 'x+', 'vé', '(prod)-1'])
    t.equal(w.deploy({ 'index.html': name }, { name }).verdict, 'ok', name);
  t.equal(w.deploy({ 'index.html': 'candidate' }, { name: 'rc1' }).verdict, undefined);
  t.strictSame([w.peghook('sync').status, w.read('.')], [0, '(prod)-1']);
});

t.test('the cure for a submodule allows its URL, and no other', async (t) => {
  const w = new World(t);
  const withSubmodule = (url) => {
    w.commit({ 'index.html': url, '.gitmodules': `[submodule "l"]\npath = l\nurl = ${url}` });
    w.git('update-index', '--add', '--cacheinfo', `160000,${w.git('rev-parse', 'HEAD')},l`);
    w.git('commit', '-m', 'Add the library');
    return w.tag();
  };
  const odd = `${w.dir}/lib [1] (a|b) {x,y} *`;
  fs.symlinkSync(w.work, odd);
  const tag = withSubmodule(odd);
  followOnHost(w, w.push(tag));
  t.equal(w.push(tag).verdict, 'ok');
  t.match(w.push(withSubmodule(`${w.dir}/lib 1 a x y`)), { status: 1, out: /is not allowed/ });
});

t.test('odd names reach each kind of mirror, and peg', needs('rsync', 'rclone'), async (t) => {
  const names = ['[a]', '(b)', ' c d ', '#e', '*', NFC, NFD];
  const trees = ['[x] (y)', NFC, NFD];
  const files = trees.flatMap((tree) => names.map((name) => [`${tree}/${name}`, tree + name]));
  const mirror = ['rsync:../by rsync', 'rclone:../by rclone'];
  const w = started(t, { ...pages(trees), ...Object.fromEntries(files) }, { config: { mirror } });
  t.match(w.peg('deploy', '-y', ...trees), { status: 0, out: /ok: .*6 mirrored\n/ });
  w.must(w.peg('sync', '--to', `${w.dir}/by peg`));
  for (const name of ['rsync', 'rclone', 'peg'])
    t.strictSame(listing(`${w.dir}/by ${name}`), listing(w.root), name);
  t.equal(listing(w.root).length, trees.length * (names.length + 2));

  // As on a store that folds case, where rclone takes one name for another and exits with 0.
  w.commit({ [`${NFC}/lost`]: '', [`${NFD}/index.html`]: '2' });
  const PATH = w.spyOn('rclone', `[ "$1" != copy ] || { grep -v /lost | $real "$@"; exit; }`);
  const push = w.run(['git', 'push', 'origin', w.tag()], { env: { PATH } });
  t.match(push.out, /for café, the mirror rclone:.* is behind: rclone cannot send/);
  const index = (tree) => fs.readFileSync(`${w.dir}/by rclone/${tree}/deploy`, 'utf8');
  t.strictSame(
    [NFC, NFD].map((tree) => index(tree).match(/\n/g).length),
    [1, 2],
  );
});

t.test('an empty .pegit.json is warned of', async (t) => {
  const w = started(t, { 'index.html': '', '.pegit.json': '\ufeff\r\n' });
  t.match(w.push(w.tag()).out, /warning: \.pegit\.json is empty[^]*ok: .*1 warning/);
  t.match(w.peg('status'), { status: 0, out: /warning: \.pegit\.json is empty/ });
  t.notMatch(w.deploy({ '.pegit.json': '{}' }).out, /warning/);
});
