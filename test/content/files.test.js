import fs from 'node:fs';
import t from 'tap';
import { fingerprint, gitListing, listing, paths } from '../helpers/disk.js';
import { link, World } from '../helpers/world.js';

t.test(
  'folder names of every sort, two entries in a folder, and a tree inside a tree',
  async (t) => {
    const w = new World(t);
    const trees = [
      'week 1',
      `it's "x"`,
      'урок/第一',
      '-rf',
      ':(glob)*',
      '$(touch x)',
      'a\\b',
      'new\nline',
      '#1',
      'week 1/in',
      '__proto__',
    ];
    const files = trees.flatMap((tree) =>
      ['b', 'a'].map((name) => [`${tree}/${name}.html`, tree + name]),
    );
    t.equal(
      w.deploy({ '.pegit.json': '{"file": "[^]*\\\\.html"}', ...Object.fromEntries(files) })
        .verdict,
      'ok',
    );
    for (const tree of trees) {
      t.equal(
        fs.readFileSync(`${w.root}/${tree}/deploy`, 'utf8'),
        `${w.revision(tree, 'HEAD^{tree}')}/a.html\n`,
        JSON.stringify(tree),
      );
      t.equal(w.read(tree, 'a.html'), `${tree}a`);
    }
    t.strictSame(listing(w.live('week 1')), gitListing(w, 'HEAD:week 1'));
    t.match(w.report('verify'), { ok: true, foreign: { length: 0 } });
  },
);

t.test('names that git prints quoted keep their bytes', async (t) => {
  const w = new World(t);
  const names = [
    'é',
    'e\u0301',
    'tab\t',
    'line\n',
    'quote"',
    'back\\slash',
    '*',
    'git~1',
    '😀',
    'x'.repeat(255),
  ].map((name) => Buffer.from(name));
  names.push(Buffer.from('caf\xe9', 'latin1'), Buffer.from([0xed, 0xb2, 0x80]));
  const at = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
  const tree = Buffer.from('/d\xe9j\xe0/', 'latin1');
  w.git('config', 'core.protectNTFS', 'false');
  fs.mkdirSync(at(w.work, tree));
  for (const name of names) fs.writeFileSync(at(w.work, tree, name), name);
  for (const version of '12') {
    fs.writeFileSync(at(w.work, tree, 'index.html'), version);
    t.equal(w.deploy({}).verdict, 'ok');
  }
  const live = fs.readFileSync(at(w.root, tree, 'deploy'), 'utf8').slice(0, 33);
  t.strictSame(
    names.map((name) => fs.readFileSync(at(w.root, tree, live, name))),
    names,
  );
  t.match(w.report('verify'), { ok: true, foreign: { length: 0 } });
  w.push(w.tag({ name: `retract/${live.slice(0, 32)}` }));
  t.strictSame(fs.readdirSync(`${w.root}/.peghook`), ['owner']);
});

t.test('control characters never reach a terminal', async (t) => {
  const w = new World(t);
  const outputs = [
    w.deploy({ 'a\x1b[2J\u009b/index.html': '' }),
    w.deploy({ 'b/index.html': '', 'b/\x07': link('/\x1b]0;x') }),
    ...[['status'], ['status', '--json'], ['log']].map((args) => w.peghook(...args)),
    ...[['status'], ['log']].map((args) => w.peg(...args)),
  ];
  t.match(outputs[0].out, 'a\\x1b[2J\\xc2\\x9b');
  for (const { out } of outputs) t.notMatch(out, /[^\P{Cc}\n\t]/u);
});

t.test('links that stay inside are kept', async (t) => {
  const w = new World(t);
  const links = {
    'index.html': 'real/page.html',
    'real/up': '..',
    chain: 'real/up/real/up/index.html',
    dangling: 'nowhere/x',
    'a/b/far': '../../real',
    back: 'a/b/far/../real',
  };
  const files = Object.entries(links).map(([path, target]) => [`s/${path}`, link(target)]);
  t.equal(w.deploy({ 's/real/page.html': 'page', ...Object.fromEntries(files) }).verdict, 'ok');
  t.strictSame(listing(w.live('s')), gitListing(w, 'HEAD:s'));
  t.equal(w.read('s', 'chain'), 'page');
});

t.test('export-ignore counts above the tree and inside it', async (t) => {
  const w = new World(t);
  w.deploy({
    '.gitattributes':
      '[attr]private export-ignore\n*.psd export-ignore\n/x/s/drafts/ export-ignore\n/tests export-ignore\n',
    'x/s/.gitattributes':
      '/.gitattributes export-ignore\r\nnotes.txt private\r\nkeep.psd -export-ignore\r\n',
    'x/s/sub/.gitattributes': 'own private\n',
    ...Object.fromEntries(
      ['index.html', 'a.psd', 'keep.psd', 'notes.txt', 'drafts/deep/x', 'sub/own'].map((name) => [
        `x/s/${name}`,
        name,
      ]),
    ),
    'x/s/drafts/escape': link('/etc'),
    'tests/index.html': '',
  });
  t.strictSame(paths(w.live('x/s')), ['index.html', 'keep.psd', 'sub/.gitattributes']);
  t.strictSame(fs.readdirSync(w.root), ['.peghook', 'x'], 'an ignored folder is no tree');

  const before = fingerprint(w.live('x/s'));
  w.commit({ '.gitattributes': '/x/s/drafts export-ignore\n/tests export-ignore\n' });
  const backdated = w.tag({ date: 1_600_000_000 });
  t.match(w.push(backdated), { status: 1, out: /would change the published revision/ });
  t.equal(w.push(w.tag()).verdict, 'ok');
  t.equal(w.recover().verdict, 'ok');
  t.strictSame(fingerprint(w.live('x/s')), before, "the revision's oldest tag decides");
  t.strictSame(w.rebuilt(), listing(w.root));
});

t.test('an older tag that arrives late adds nothing to a published revision', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '', 's/secret': '' }, { name: 'v1' });
  w.deploy({
    '.gitattributes': 'secret export-ignore\n/index.html export-ignore',
    'index.html': '',
  });
  t.strictSame(paths(w.live('s')), ['index.html'], 'an ignored index.html hides no tree');
  w.configure({ tag: 'v*' });
  t.equal(w.recover().verdict, 'ok');
  t.strictSame(paths(w.live('s')), ['index.html']);
});
