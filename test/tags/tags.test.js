import fs from 'node:fs';
import t from 'tap';
import { fingerprint, listing } from '../helpers/disk.js';
import { World } from '../helpers/world.js';

const entryOf = (w, tree) =>
  fs.readFileSync(`${w.root}/${tree}/deploy`, 'utf8').split('\n')[0].slice(33);

t.test('a release deploys the outermost trees, and writes only those that changed', async (t) => {
  const w = new World(t);
  w.commit({ 'a/index.html': '1', 'a/inner/index.html': '', 'b/c/index.html': '1', 'notes/x': '' });
  w.git('tag', 'deploy/light');
  t.equal(w.push().verdict, 'ok');
  t.strictSame(fs.readdirSync(w.root), ['.peghook', 'a', 'b']);
  t.strictSame(w.index('a/inner'), []);
  const before = fingerprint(`${w.root}/b`);
  w.deploy({ 'a/index.html': '2' });
  t.equal(w.read('a'), '2');
  t.strictSame(fingerprint(`${w.root}/b`), before);
});

t.test('trailers name trees and entries', async (t) => {
  const w = new World(t);
  const files = { 'a/index.html': '', 'b/start.html': '', 'c/index.html': '' };
  w.deploy(files, {
    message: 'Release\r\n\r\nTree: ./a/\r\nTree: b\r\nEntry: start.html\r\n\r\nNotes.',
  });
  t.strictSame(fs.readdirSync(w.root), ['.peghook', 'a', 'b']);
  t.equal(entryOf(w, 'b'), 'start.html');
});

t.test('finding trees', async (t) => {
  const files = {
    'a/z.html': '',
    'a/Z.html': '',
    'a/n/index.html': '',
    'a/n/a.html': '',
    'b/x.html.bak': '',
    'c/x.html': '',
  };
  const json = '{\r\n  "file": "a/.*\\\\.html|b/x\\\\.html"\r\n}\r\n';
  const forms = {
    'named .pegit, in UTF-16': { '.pegit': Buffer.from(`\ufeff${json}`, 'utf16le') },
    'with globs': { '.pegit.json': '{"entries": ["**/*.{html,htm}", "!c/**"]}' },
  };
  for (const [name, project] of Object.entries(forms)) {
    const w = new World(t);
    w.deploy({ ...files, ...project });
    const found = [fs.readdirSync(w.root), entryOf(w, 'a'), entryOf(w, 'a/n')];
    t.strictSame(found, [['.peghook', 'a'], 'Z.html', 'index.html'], name);
  }
});

t.test('a folder that held no entry is searched again when it or the rule changes', async (t) => {
  const w = new World(t);
  w.deploy({ 'a/index.html': '', 'b/deep/x.html': '', 'c/deep/y.txt': '' });
  w.deploy({ 'c/deep/index.html': '' });
  t.equal(w.index('c/deep').length, 1);
  w.deploy({ '.pegit.json': '{"entries": ["**/x.html"]}' });
  t.equal(w.index('b/deep').length, 1);
});

t.test('tags are ordered by date, then by ancestors, then by name', async (t) => {
  const w = new World(t);
  const deploy = (name, date) => {
    w.commit({ 's/index.html': name });
    w.tag({ name, date });
    return w.revision('s');
  };
  const byDate = ['deploy/2', 'deploy/9', 'deploy/10'].map((name) => deploy(name));
  const date = w.clock + 1000;
  const byAncestors = ['deploy/z', 'deploy/a'].map((name) => deploy(name, date));
  w.git('reset', '--hard', 'HEAD~');
  const byName = deploy('deploy/b', date);
  w.push();
  t.strictSame(w.index('s'), [...byDate, ...byAncestors, byName].reverse());
});

t.test('rollback, and the tag that does not become live', async (t) => {
  const w = new World(t, { config: { latestLink: true } });
  w.commit({ 's/index.html': 'one' });
  w.push(w.revisionTag('s'));
  w.deploy({ 's/index.html': 'two' });
  const [two, one] = w.index('s');
  const second = () => Math.floor(fs.statSync(`${w.root}/s/deploy`).mtimeMs / 1000);
  const before = second();

  w.git('tag', 'deploy/old', 'HEAD~');
  const late = w.push();
  t.match(late, { verdict: 'ok', out: /deploy\/old is not live in s: deploy\/1 is newer/ });
  const cure = /git tag -a .*/.exec(late.out)[0].replace('<new name>', 'back');
  w.must(w.run(['sh', '-c', cure]));
  w.push();
  t.strictSame(w.index('s'), [one, two], 'the cure works as typed');
  t.equal(fs.readlinkSync(`${w.root}/s/latest`), one);
  t.ok(second() > before);

  w.configure({ latestLink: false });
  w.peghook('sync');
  t.notOk(fs.existsSync(`${w.root}/s/latest`));
});

t.test('content that is reverted is live again', async (t) => {
  const w = new World(t);
  for (const text of ['one', 'two']) {
    w.commit({ 's/index.html': text });
    w.push(w.revisionTag('s'));
  }
  w.deploy({ 's/index.html': 'one' });
  t.strictSame(w.index('s'), [w.revision('s'), w.revision('s', 'HEAD~')]);
});

t.test('a retracted revision stays away', async (t) => {
  const w = new World(t, { config: { latestLink: true } });
  w.deploy({ 'x/s/index.html': 'one' });
  w.commit({ 'x/s/index.html': 'two' });
  w.push(w.revisionTag('x/s'));
  const [two, one] = w.index('x/s');
  w.git('tag', `retract/${two}`);
  t.match(w.push().out, new RegExp(`removed x/s/${two}`));
  t.strictSame(fs.readdirSync(`${w.root}/x/s`), [one, 'deploy', 'latest'].sort());

  w.hostGit('tag', '--delete', two);
  w.tag();
  t.match(w.push().out, /its revision is retracted/, "a colleague's push brings its tag back");
  t.strictSame(w.index('x/s'), [one]);

  const future = Date.now() / 1000 + 500;
  fs.utimesSync(`${w.root}/x/s/deploy`, future, future);
  w.push(w.tag({ name: `retract/${one}` }));
  t.strictSame(listing(w.root), [], 'with no revision left, nothing is');
  w.deploy({ 'x/s/index.html': 'three' });
  t.ok(
    fs.statSync(`${w.root}/x/s/deploy`).mtimeMs / 1000 > future,
    'a new index still comes later',
  );
});

t.test('a tag of a tag is peeled, and a signature is not part of the message', async (t) => {
  const w = new World(t);
  w.commit({ 's/index.html': 'one' });
  const signature = '-----BEGIN PGP SIGNATURE-----\n\nTree: x\n-----END PGP SIGNATURE-----\n';
  w.tag({
    name: w.revision('s'),
    message: `s\n\nindex.html\n${signature}`,
    at: w.tag({ name: 'inner' }),
  });
  t.equal(w.push().verdict, 'ok');
  t.equal(w.read('s'), 'one');
});

t.test('a pushed replace ref swaps no content', async (t) => {
  const w = new World(t);
  w.commit({ 's/index.html': 'good' });
  w.git(
    'replace',
    w.git('rev-parse', 'HEAD:s/index.html'),
    w.gitWith('evil!', 'hash-object', '-w', '--stdin'),
  );
  w.push('refs/replace/*');
  w.push(w.tag());
  t.equal(w.read('s'), 'good');
  t.equal(w.peghook('verify').status, 0);
});

t.test('peghook.tag adds globs', async (t) => {
  const w = new World(t, { config: { tag: ['v*', '{live,prod}/**'] } });
  for (const [name, live] of [
    ['v1', 'v1'],
    ['other', 'v1'],
    ['prod/a/b', 'prod/a/b'],
    ['live-x', 'prod/a/b'],
  ]) {
    w.deploy({ 's/index.html': name }, { name });
    t.equal(w.read('s'), live, name);
  }
});

t.test('peghook.branch has the host make the tags', async (t) => {
  const w = new World(t, { config: { branch: 'release/live' } });
  const push = () => w.push('--force', 'HEAD:refs/heads/release/live');
  w.commit({ 's/index.html': 'one' });
  t.equal(w.push('main').verdict, undefined);
  t.equal(push().verdict, 'ok');
  w.commit({ 's/index.html': 'two' });
  push();
  t.equal(w.read('s'), 'two');
  w.git('reset', '--hard', 'HEAD~');
  push();
  t.equal(w.read('s'), 'one', 'a forced push back is a rollback');

  w.commit({ 's/link': { link: '/etc' } });
  t.match(push(), { status: 1, out: /refused branch release\/live: s\/link links to/ });

  w.commit({ 's/link': null, 's/index.html': 'three' });
  w.hostGit('fetch', w.work, '+HEAD:refs/heads/release/live');
  t.match(w.report('status').pending, [{ what: 'branch' }]);
  w.recover();
  w.recover();
  t.equal(w.read('s'), 'three', 'a run finishes a push whose hook was killed');
  t.equal(w.hostGit('tag').split('\n').length, 4);
  t.strictSame(w.rebuilt(), listing(w.root));
  w.push(
    w.tag({
      name: 'deploy/release%2Flive@back',
      at: 'HEAD~2',
      date: Math.floor(Date.now() / 1000) + 60,
    }),
  );
  w.recover();
  t.equal(w.read('s'), 'one', "a tag named like the host's own is an ordinary one");
  t.equal(w.push(':release/live').status, 0);
});

t.test('a tag that the admin deletes leaves the index, and its folder stays', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': 'one' });
  const folder = w.live('s');
  w.hostGit('tag', '--delete', 'deploy/1');
  w.recover();
  t.strictSame(w.index('s'), []);
  t.ok(fs.existsSync(folder));
});
