// A revision is judged and staged from its diff against the one before. The result must not show it.
import fs from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { gitListing, inode, listing, paths, tamper, walk } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { executable, link, World } from '../helpers/world.js';

const bulk = (count, text = (i) => `${i}`) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`s/bulk/${i % 20}/${i}`, text(i)]));

t.test('any change of files, folders and links gives what git holds', async (t) => {
  const w = new World(t);
  const name = fc.constantFrom('a', 'b', 'a.b');
  const path = fc.array(name, { minLength: 1, maxLength: 3 });
  const value = fc.constantFrom('1', '22', executable('1'), link('nowhere'), null);
  const edits = fc.array(fc.tuple(path, value), { minLength: 2, maxLength: 4 });
  w.deploy({ 's/index.html': '' });
  for (const changes of fc.sample(edits, { seed: 20261220, numRuns: 14 })) {
    for (const [names, content] of changes) {
      // A file or link makes way for the folder that takes its name.
      for (let depth = 1; depth < names.length; depth++) {
        const above = `s/${names.slice(0, depth).join('/')}`;
        if (!fs.lstatSync(`${w.work}/${above}`, { throwIfNoEntry: false })?.isDirectory())
          w.write({ [above]: null });
      }
      w.write({ [`s/${names.join('/')}`]: content });
    }
    w.deploy({});
    t.strictSame(listing(w.live('s')), gitListing(w, 'HEAD:s'), JSON.stringify(changes));
  }
});

t.test('totals, links and the entry are carried forward', async (t) => {
  const w = new World(t, { config: { maxFiles: 6, maxBytes: 100 } });
  w.deploy({
    '.gitattributes': '*.psd export-ignore',
    's/index.html': link('d/page'),
    's/d/page': 'x'.repeat(50),
    's/d/big.psd': 'x'.repeat(500),
    's/l': link('d/up/..'),
  });
  const attempt = (files) => {
    const { out, status } = w.deploy(files);
    if (status !== 0) w.git('reset', '--hard', 'HEAD~');
    return out;
  };
  t.match(attempt({ 's/e/more': 'x'.repeat(40) }), /103 bytes, over the limit/);
  t.match(attempt({ 's/d/big.psd': null, 's/e/more': 'x'.repeat(40) }), /103 bytes/);
  t.match(attempt({ 's/1': '', 's/2': '', 's/3': '', 's/4': '' }), /7 files, over the limit/);
  t.match(attempt({ 's/d/up': link('..') }), /s\/l links to d\/up\/\.\., outside/);
  t.match(attempt({ 's/d/page': null }), /entry s\/index\.html is missing/);
  t.match(attempt({ '.gitattributes': null, 's/new': '' }), /563 bytes/);
  t.match(attempt({ 's/d/page': 'x', 's/e/more': 'x'.repeat(80), 's/e/x.psd': '' }), /peghook: ok/);
  t.match(attempt({ 's/.gitattributes': 'more export-ignore' }), /peghook: ok/);
  t.strictSame(paths(w.live('s')), ['.gitattributes', 'd/page', 'e', 'index.html', 'l']);
  t.strictSame(listing(w.root), w.rebuilt());
});

t.test('neither hook asks git about what did not change', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  w.deploy({ 's/index.html': '0', 's/same/file': 'same' });
  const PATH = w.spyOn(
    'git',
    `[ "$1" != cat-file ] || { tee -a ${w.dir}/asked | $real "$@"; exit; }`,
  );
  const hooks = ['pre-receive', 'post-receive'];
  for (const text of '12') {
    w.commit({ 's/index.html': text });
    const tag = w.tag();
    w.smuggle();
    // Git would put its own folder first on the hooks' PATH.
    const input = `${'0'.repeat(40)} ${w.git('rev-parse', tag)} refs/tags/${tag}\n`;
    for (const hook of hooks)
      w.must(w.run([`hooks/${hook}`], { cwd: w.repo, input, env: { PATH, GIT_DIR: '.' } }));
  }
  const asked = fs.readFileSync(`${w.dir}/asked`, 'utf8');
  const names = ['s/index.html', 's/same', 's/same/file'];
  t.strictSame(
    names.map((name) => asked.includes(w.git('rev-parse', `HEAD:${name}`))),
    [true, false, false],
  );
  t.equal(w.read('s'), '2');
});

t.test('a large tree, which find checks and cp links', async (t) => {
  const w = new World(t, { config: { keep: 2 } });
  const deploy = (files, script = 'echo "$*" >>"$HOME/cp"') => {
    w.write({ cp: '' }, w.dir);
    w.commit(files);
    w.must(w.run(['git', 'push', 'origin', w.tag()], { env: { PATH: w.spyOn('cp', script) } }));
    t.strictSame(listing(w.live('s')), gitListing(w, 'HEAD:s'));
    const modes = [...walk(w.live('s'))].map(({ stats }) => (stats.mode & 0o777).toString(8));
    t.strictSame([...new Set(modes)].sort(), ['444', '555', '755', '777']);
    return fs.readFileSync(`${w.dir}/cp`, 'utf8') !== '';
  };
  deploy({
    's/index.html': '1',
    's/-l': link('bulk'),
    's/run': executable('x'),
    's/gone/deep/x': '',
    ...bulk(1600),
  });
  const shared = inode(w.live('s', 'bulk/5/5'));
  t.ok(deploy({ 's/index.html': '2', 's/gone': 'a file', 's/bulk/1': null }));
  t.ok(deploy({ 's/index.html': '3', 's/new/x': '' }));
  t.ok(deploy({ 's/index.html': '4' }), 'removing an expired revision does not break the seal');
  deploy({ 's/index.html': '5' }, '$real "$@"; exit 1');
  tamper(w, w.live('s', 'bulk/7/7'), 'x');
  t.notOk(deploy({ 's/index.html': '6' }));
  t.ok(deploy(bulk(1600, (i) => (i < 400 ? `${i}` : 'new'))));
  t.equal(inode(w.live('s', 'bulk/5/5')), shared);
});

t.test('a predecessor whose objects are gone is not needed', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1', 's/same': 'same' });
  w.hostGit('tag', '--delete', 'deploy/1');
  w.hostGit('gc', '--prune=now');
  w.git('checkout', '--orphan', 'other');
  t.equal(w.deploy({ 's/index.html': '2' }).verdict, 'ok');
  t.strictSame(listing(w.live('s')), gitListing(w, 'HEAD:s'));
});

t.test('export-ignore in a folder counts after deploys that left the folder alone', async (t) => {
  const w = new World(t);
  w.deploy({
    's/index.html': '1',
    's/sub/.gitattributes': 'secret* export-ignore',
    's/sub/secret': '1',
  });
  w.deploy({ 's/index.html': '2' });
  w.deploy({ 's/sub/secret': '2', 's/sub/secret2': '' });
  t.strictSame(paths(w.live('s')), ['index.html', 'sub/.gitattributes']);
});

t.test('trees in which every file is new', async (t) => {
  const w = new World(t);
  const trees = { apart: ['a', 'b'], nested: ['c', 'c/d'], ignoring: ['e'] };
  w.commit({
    'e/.gitattributes': '.gitattributes export-ignore\nsecret export-ignore',
    'e/secret': '',
  });
  for (const text of '12') {
    const files = ['a', 'b', 'c', 'c/d', 'e'].map((tree) => [`${tree}/index.html`, text]);
    w.commit({ ...Object.fromEntries(files), 'b/x/run': executable(text), 'b/l': link(text) });
    for (const some of Object.values(trees))
      t.equal(
        w.push(w.tag({ message: some.map((tree) => `Tree: ${tree}\n`).join('') })).verdict,
        'ok',
      );
    for (const tree of [...trees.apart, ...trees.nested])
      t.strictSame(listing(w.live(tree)), gitListing(w, `HEAD:${tree}`));
    t.strictSame(paths(w.live('e')), ['index.html']);
  }
  t.equal(w.peghook('verify').status, 0, 'with their modes');
});

t.test('rules that cannot be read fail every tree below them', async (t) => {
  const w = new World(t);
  const rules = `secret export-ignore\n${'#'.repeat(1 << 20)}`;
  w.commit({ '.gitattributes': rules, 'a/index.html': '', 'b/index.html': '', 'b/secret': '' });
  for (const tree of 'ab') w.revisionTag(tree);
  w.smuggle();
  t.strictSame([w.report('sync').failed.length, listing(w.root)], [2, []]);
});

t.test('a snapshot of hard links does not change with the state', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  w.must(w.run(['cp', '-al', `${w.repo}/peghook/state`, `${w.dir}/snapshot`]));
  const summary = () => fs.readFileSync(`${w.dir}/snapshot/summary`, 'utf8');
  const before = summary();
  w.deploy({ 's/index.html': '2' });
  t.equal(summary(), before);
});

t.test('an edit that is made while a check runs does not pass on', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1', 's/file': 'good' });
  const file = w.live('s', 'file');
  w.configure({
    check: `! grep 3 index.html || { chmod u+w ${file}; printf evil >${file}; chmod u-w ${file}; }`,
  });
  for (const text of '23') w.commit({ 's/index.html': text }) && w.tag();
  w.push();
  t.strictSame([fs.readFileSync(file, 'utf8'), w.read('s', 'file')], ['evil', 'good']);
});

t.test(
  'a large first deploy of the top, by a user who is not root',
  needs('root', 'setpriv'),
  async (t) => {
    const w = new World(t, { install: false });
    const asUser = ['setpriv', '--reuid=7001', '--regid=7001', '--clear-groups'];
    if (w.run([...asUser, process.execPath, '-v']).status !== 0)
      return t.pass('', { skip: 'needs a Node that other users can run' });
    w.deploy({ 'index.html': '', ...bulk(1100) });
    w.run(['chown', '-R', '7001:7001', w.repo]);
    t.match(w.peghook('install', w.repo, w.root), { status: 0, verdict: 'ok' });
    t.strictSame(listing(w.live('.')), gitListing(w, 'HEAD'));
    t.strictSame(fs.readdirSync(`${w.root}/.peghook`), ['owner']);
  },
);
