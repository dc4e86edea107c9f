import fs from 'node:fs';
import t from 'tap';
import { fingerprint, gitListing, inode, listing, paths, tamper, walk } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { executable, PROJECT, World } from '../helpers/world.js';

const PEGIT = `${PROJECT}/test/fixtures/pegit-history`;
const expected = fs.readFileSync(`${PEGIT}/expected.tsv`, 'utf8').trim().split('\n');
const fetchPegitHistory = (w) =>
  w.git('fetch', `${PEGIT}/history.bundle`, 'refs/tags/*:refs/tags/*');

t.test("pegit's history gives the root that pegit wrote, and so does recovery", async (t) => {
  const w = new World(t);
  fetchPegitHistory(w);
  t.equal(w.push().verdict, 'ok');
  t.strictSame(listing(w.root), expected);

  for (const folder of [w.root, `${w.repo}/peghook/state`]) fs.rmSync(folder, { recursive: true });
  t.match(w.recover(), { status: 0, verdict: 'ok' });
  t.strictSame(listing(w.root), expected);
});

t.test("installing over pegit's root adopts it", async (t) => {
  const w = new World(t, { install: false });
  fetchPegitHistory(w);
  w.push();
  for (const [mode, id, path] of expected.map((line) => line.split('\t'))) {
    const tree = path.replace(/\/deploy$/, '');
    const tags = w.git(
      'for-each-ref',
      '--sort=-taggerdate',
      '--format=%(subject) %(refname:short)/%(body)',
    );
    const index = tags
      .split('\n')
      .filter((line) => line.startsWith(`${tree} `))
      .map((line) => `${line.split(' ')[1]}\n`);
    const blob = () => w.run(['git', 'cat-file', 'blob', id], { encoding: 'latin1' }).stdout;
    const bytes = Buffer.from(tree === path ? blob() : index.join(''), 'latin1');
    w.write({ [path]: mode === '100755' ? executable(bytes) : bytes }, w.root);
  }
  t.strictSame(listing(w.root), expected);
  const before = fingerprint(w.root);
  t.equal(w.peghook('install', w.repo, w.root).status, 0);
  t.equal(w.recover().verdict, 'ok');
  t.strictSame(fingerprint(w.root), before);
});

t.test('the four revisions of the format description', async (t) => {
  const w = new World(t);
  w.deploy({
    '.pegit.json': '{"entries": ["**/index-*.html"]}',
    'a/b/c/index-foo.html': '',
    'a/b/c/script.js': '',
    'x/y/z/index-bar.html': '',
    'x/y/z/script.js': '',
  });
  w.deploy({
    'a/b/c/script.js': 'lah\n',
    'x/y/z/index-bar.html': null,
    'x/y/z/index-lah.html': '',
  });
  t.strictSame(w.index('a/b/c'), [
    'ccbaf232c6c05c418f992f651877353d',
    'ccbaf232c6c05c41af0532b1df3a0e9b',
  ]);
  t.equal(
    fs.readFileSync(`${w.root}/x/y/z/deploy`, 'utf8'),
    'dcb207f67fe27f4cadc6d917527346bc/index-lah.html\ndcb207f67fe27f4cac909bc967e38eb2/index-bar.html\n',
  );
});

const SQLITE_DOCS = '/usr/share/doc/sqlite3';
t.test("a real site, SQLite's documentation", needs(`${SQLITE_DOCS}/index.html`), async (t) => {
  const w = new World(t);
  fs.cpSync(SQLITE_DOCS, `${w.work}/site`, { recursive: true, dereference: true });
  t.equal(w.deploy({}).verdict, 'ok');
  t.equal(
    w.deploy({ 'site/index.html': 'new', 'site/c3ref': null, 'site/new/page.html': 'x' }).verdict,
    'ok',
  );
  const [second, first] = w.index('site').map((revision) => `${w.root}/site/${revision}`);
  t.ok(listing(first).length > 500);
  t.strictSame(listing(first), gitListing(w, 'HEAD~:site'));
  t.strictSame(listing(second), gitListing(w, 'HEAD:site'));
  t.equal(inode(`${first}/lang.html`), inode(`${second}/lang.html`));
});

t.test('a SHA-256 repository, with its root as the tree', async (t) => {
  const w = new World(t, { hash: 'sha256' });
  w.commit({ 'index.html': 'one', 'a.css': 'same' });
  t.equal(w.push(w.revisionTag('.')).verdict, 'ok');
  w.deploy({ 'index.html': 'two' });
  t.strictSame(w.index('.'), [w.revision('.'), w.revision('.', 'HEAD~')]);
  t.strictSame(listing(w.live('.'), 'sha256'), gitListing(w, 'HEAD'));
  t.equal(w.peghook('verify').status, 0);
});

t.test(
  'files hold the committed bytes, read-only, whatever attributes and config say',
  async (t) => {
    const w = new World(t, { config: { 'core.autocrlf': 'true' } });
    w.commit({ 's/index.html': 'a\n$Id$\n', 's/crlf.txt': 'a\r\n', 's/run.sh': executable('x') });
    w.git('config', '--global', 'filter.evil.smudge', `touch ${w.dir}/ran`);
    w.write({
      '.gitattributes':
        '* text eol=crlf ident filter=evil export-subst working-tree-encoding=UTF-16\n',
    });
    w.git(
      'update-index',
      '--add',
      '--cacheinfo',
      `100644,${w.git('hash-object', '-w', '--no-filters', '.gitattributes')},s/.gitattributes`,
    );
    const commit = w.git('commit-tree', '-m', 'Attributes', w.git('write-tree'));
    t.equal(w.push(w.tag({ at: commit })).verdict, 'ok');
    t.strictSame(listing(w.live('s')), gitListing(w, `${commit}:s`));
    t.notOk(fs.existsSync(`${w.dir}/ran`));
    const modes = [...walk(w.live('s'))].map(({ stats }) => stats.mode & 0o7777);
    t.strictSame(modes, [0o444, 0o444, 0o444, 0o555]);
    t.equal(fs.statSync(`${w.root}/.peghook`).mode & 0o777, 0o700);
  },
);

t.test('unchanged files are shared, but an edit by hand does not pass on', async (t) => {
  const w = new World(t);
  const files = {
    's/same': 'same',
    's/edited': 'good',
    's/mode': 'm',
    's/a/f': 'aaa',
    's/b/f': 'bbb',
  };
  w.deploy({ 's/index.html': '1', ...files });
  const first = w.live('s');
  tamper(w, `${first}/edited`, 'evil');
  for (const [from, to] of ['ac', 'ba', 'cb']) fs.renameSync(`${first}/${from}`, `${first}/${to}`);
  w.deploy({ 's/index.html': '2', 's/mode': executable('m') });
  t.strictSame(listing(w.live('s')), gitListing(w, 'HEAD:s'));
  t.equal(inode(w.live('s', 'same')), inode(`${first}/same`));

  fs.rmSync(`${w.repo}/peghook/state`, { recursive: true });
  tamper(w, w.live('s', 'edited'), 'evil');
  w.deploy({ 's/index.html': '3' });
  t.equal(w.read('s', 'edited'), 'good');
  t.equal(inode(w.live('s', 'same')), inode(`${first}/same`), 'also with no state');
});

t.test('content leaves git by one forced checkout a commit, in a detached clone', async (t) => {
  const count = (trees) => {
    const w = new World(t);
    const names = Array.from({ length: trees }, (_, i) => `t${i}`);
    const commit = w.commit({
      '.gitattributes': '*.psd export-ignore\n',
      ...Object.fromEntries(names.map((name) => [`${name}/index.html`, name])),
    });
    for (const name of names) w.revisionTag(name);
    w.smuggle();
    w.recover({ env: { PATH: w.spyOn('git', `echo "$*" >>${w.dir}/calls`) } });
    t.equal(w.read(names.at(-1)), names.at(-1));
    t.equal(w.git('--git-dir', `${w.repo}/peghook/state/clone`, 'rev-parse', 'HEAD'), commit);
    const calls = fs.readFileSync(`${w.dir}/calls`, 'utf8').trim().split('\n');
    t.match(
      calls.filter((call) => call.includes('checkout')).join('|'),
      new RegExp(`^checkout --force [^|]* ${commit}$`),
    );
    return calls.length;
  };
  t.equal(count(30), count(2));
});

t.test('recovery mends what is wrong, and touches nothing else', async (t) => {
  const w = new World(t);
  w.deploy({
    's/index.html': '1',
    's/shared': 'good',
    's/dir/a': 'a',
    's/x': 'x',
    'o/index.html': 'o',
  });
  const first = w.live('s');
  w.deploy({ 's/index.html': '2' });
  const whole = listing(w.root);
  const other = fingerprint(`${w.root}/o`);
  const second = w.live('s');

  tamper(w, `${first}/shared`, 'evil');
  const reader = fs.openSync(`${second}/shared`, 'r');
  w.write({ 'outside/a': 'mine' }, w.dir);
  w.write({ dir: { link: `${w.dir}/outside` }, x: null, foreign: 'mine' }, second);
  w.write({ 's/deploy': 'garbage', 'robots.txt': 'mine' }, w.root);
  const damaged = fingerprint(w.root);
  const rehearsal = w.peghook('sync', '--full', '--dry-run');
  t.match(rehearsal.out, /would repair s\/\w+\/shared[^]*would update the index of s/);
  t.strictSame(fingerprint(w.root), damaged);

  t.match(w.recover(), { status: 0, verdict: 'ok' });
  t.strictSame(
    listing(w.root).filter((line) => !/foreign|robots/.test(line)),
    whole,
  );
  t.equal(paths(w.root).length, whole.length + 2, 'foreign files stay');
  t.equal(fs.readFileSync(`${w.dir}/outside/a`, 'utf8'), 'mine');
  t.equal(fs.readFileSync(reader, 'utf8'), 'evil', 'the file was replaced, not written over');
  t.equal(inode(`${first}/shared`), inode(`${second}/shared`));
  t.strictSame(fingerprint(`${w.root}/o`), other);

  const mended = fingerprint(w.root);
  t.match(w.recover().out, /ok: up to date/);
  t.strictSame(fingerprint(w.root), mended);
  w.deploy({ 's/index.html': '3' });
  t.equal(w.read('s', 'shared'), 'good');
});

t.test('sync takes trees', async (t) => {
  const w = new World(t);
  w.commit({ 'a/index.html': 'a', 'b/index.html': 'b' });
  w.tag();
  w.smuggle();
  t.equal(w.peghook('sync', './a/').status, 0);
  t.strictSame(fs.readdirSync(w.root), ['.peghook', 'a']);
  t.match(w.peghook('sync', 'c'), { status: 2, out: /no tag deploys the tree c/ });
});

t.test('what is foreign is never overwritten or followed', async (t) => {
  const w = new World(t, { config: { latestLink: true } });
  w.write({ 'outside/keep': '' }, w.dir);
  w.write(
    { 'a/deploy': 'my script', b: { link: `${w.dir}/outside` }, 'c/latest/mine': 'x' },
    w.root,
  );
  const push = w.deploy({ 'a/index.html': '', 'b/index.html': '', 'c/index.html': 'c' });
  t.match(push, { verdict: 'failed', out: /a\/deploy is in the way[^]*\/b is in the way/ });
  t.equal(fs.readFileSync(`${w.root}/a/deploy`, 'utf8'), 'my script');
  t.strictSame(paths(`${w.dir}/outside`), ['keep']);
  t.strictSame(paths(`${w.root}/c/latest`), ['mine']);
  t.equal(w.read('c'), 'c');
});

t.test('a bad tag is skipped, and later pushes are judged on their own', async (t) => {
  const w = new World(t);
  w.commit({ 'a/index.html': 'a' });
  const bad = w.tag({ name: 'f'.repeat(32), message: 'a\n\nindex.html\n' });
  w.revisionTag('a');
  w.smuggle();
  t.match(w.recover(), {
    status: 1,
    verdict: 'failed',
    out: /skipped f{32}: its name does not match/,
  });
  t.equal(w.read('a'), 'a');

  const push = w.deploy({ 'a/index.html': 'b' });
  t.equal(push.verdict, 'ok');
  t.equal(push.out.split('\n').filter((line) => line.includes(bad)).length, 1);
  t.match(w.report('status'), { status: 1, failed: [{ tag: bad }] });
  t.equal(w.push(`:${bad}`).status, 0, 'it can be deleted');
  t.equal(w.report('status').status, 0);
});

t.test('a terminal gets a progress bar on long work', needs('script'), async (t) => {
  const w = new World(t);
  for (const text of '123') w.deploy({ 's/index.html': text });
  w.configure({ check: 'sleep 0.3' });
  fs.rmSync(w.root, { recursive: true });
  const { out } = w.run(['script', '-qec', `${w.repo}/hooks/post-receive`, '/dev/null']);
  t.match(out, /staging \[#+-+\] 1\/2[^]*peghook: ok/);
  fs.rmSync(w.root, { recursive: true });
  t.notMatch(w.recover().out, /staging/);
});
