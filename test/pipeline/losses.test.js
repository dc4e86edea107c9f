// The host loses its root, its tags or its records, or goes back to a backup.
import fs from 'node:fs';
import t from 'tap';
import { follow } from '../helpers/cures.js';
import { fingerprint, listing } from '../helpers/disk.js';
import { needsGit, pathWithGit } from '../helpers/needs.js';
import { World } from '../helpers/world.js';

const HELD = /its revisions stay listed.*tags that this repository lacks/;

function withReleases(t, texts, options) {
  const w = new World(t, options);
  for (const text of texts) w.tag({ at: w.commit({ 's/index.html': text }) });
  w.push();
  return w;
}

t.test(
  'after the root is lost, the site is back before any older revision is written',
  async (t) => {
    const w = withReleases(t, 'ABCD');
    w.must(w.peghook('site', 'http://localhost', '--tree', 's'));
    const before = listing(w.root);
    fs.rmSync(w.root, { recursive: true });
    // The check runs before each revision is written, and notes what visitors get at that moment.
    const served = `cat ${w.root}/.peghook-sites/*/live/entry.html`;
    w.configure({ check: `echo "$(cat index.html) $(${served})" >>${w.dir}/seen` });
    t.equal(w.recover().verdict, 'ok');
    t.equal(fs.readFileSync(`${w.dir}/seen`, 'utf8'), 'D \nA D\nB D\nC D\n');
    t.strictSame(listing(w.root), before);
  },
);

const LOSSES = {
  'every ref': (w) => w.write({ 'refs/tags': null, 'refs/peghook-report': null }, w.repo),
  'every tag': (w) => w.write({ 'refs/tags': null }, w.repo),
  'the newest three tags of four': (w) =>
    w.hostGit('tag', '--delete', 'deploy/2', 'deploy/3', 'deploy/4'),
};

t.test('tags that go all at once hold their tree', async (t) => {
  const w = withReleases(t, 'ABCD');
  const before = fingerprint(w.root);
  for (const [name, lose] of Object.entries(LOSSES)) {
    lose(w);
    for (const sync of [w.peghook('sync'), w.peghook('sync')])
      t.match(sync, { status: 1, out: HELD }, name);
    t.strictSame([w.push().verdict, w.peghook('sync').status], ['ok', 0]);
    t.strictSame(fingerprint(w.root), before);
  }
  w.hostGit('tag', '--delete', 'deploy/3', 'deploy/4');
  t.strictSame(
    [w.peghook('sync').status, w.read('s')],
    [0, 'B'],
    'deleting a few needs no second step',
  );
});

for (const [name, list] of [
  ['emptied', ''],
  ['deleted', null],
]) {
  t.test(`a reftable whose list is ${name} holds its trees`, needsGit('new'), async (t) => {
    const w = new World(t, { install: false });
    w.env.PATH = pathWithGit('new');
    fs.rmSync(w.repo, { recursive: true });
    w.git('init', '--bare', '--ref-format=reftable', w.repo);
    w.must(w.peghook('install', w.repo, w.root));
    w.must(w.peghook('site', 'http://localhost', '--tree', 's'));
    t.equal(w.deploy({ 's/index.html': 'A' }).verdict, 'ok');
    const before = fingerprint(w.root);

    w.write({ 'reftable/tables.list': list }, w.repo);
    for (const sync of [w.peghook('sync'), w.peghook('sync')])
      t.match(sync, { status: 1, out: HELD });
    t.strictSame(fingerprint(w.root), before);
    t.strictSame([w.push().verdict, w.peghook('sync').status], ['ok', 0]);
  });
}

t.test('a repository that goes back to a backup does not take the root with it', async (t) => {
  const w = withReleases(t, 'A');
  w.must(w.run(['cp', '-a', w.repo, `${w.dir}/backup`]));
  for (const text of 'BC') w.deploy({ 's/index.html': text });
  fs.rmSync(w.repo, { recursive: true });
  fs.renameSync(`${w.dir}/backup`, w.repo);
  t.match(w.recover(), { status: 1, out: HELD });
  t.equal(w.read('s'), 'C');

  w.configure({ check: 'false' });
  t.equal(w.deploy({ 's/index.html': 'D' }).verdict, 'failed');
  w.configure({ check: null });
  const sync = w.peghook('sync');
  t.strictSame([w.read('s'), w.index('s').length], ['D', 4], 'a deploy that failed once goes live');
  follow(w, sync, /rm peghook\/state.*/, { onHost: true });
  t.strictSame([w.read('s'), w.index('s').length], ['D', 2]);
});

t.test('a durable record that cannot be written is reported, and a cache is not', async (t) => {
  const w = new World(t, { config: { afterDeploy: 'true' } });
  // A file where each needs a folder.
  w.write({ receipts: '', cache: '' }, `${w.repo}/peghook/state`);
  const { verdict, out } = w.deploy({ 's/index.html': 'A' });
  t.equal(verdict, 'ok');
  t.match(out.match(/warning: .*/g), { length: 1, 0: /cannot write the record \S+\/receipts\// });
});
