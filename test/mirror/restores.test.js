// Restores, retractions and removals that meet a mirror.
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, tagsOf, TO_HOST } from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { inThePresent } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

/** Gives the host a mirror on a volume that can be taken away and brought back. */
function addMirror(w, tool = 'rsync') {
  const volume = `${w.dir}/volume`;
  fs.mkdirSync(volume);
  const folder = `${volume}/www`;
  w.configure({ mirror: `${tool}:${folder}` });
  return {
    folder,
    read: (path) => fs.readFileSync(`${folder}/${path}`, 'utf8'),
    index: (tree) => fs.readFileSync(`${folder}/${tree}/deploy`, 'utf8').match(/^\w{32}/gm),
    /** A file in its place, so that neither tool can make the folder anew. */
    goDown: () => (fs.renameSync(volume, `${volume}.away`), fs.writeFileSync(volume, '')),
    comeBack: () => (fs.rmSync(volume), fs.renameSync(`${volume}.away`, volume)),
  };
}

const copy = (w, from, to) => (
  fs.rmSync(to, { recursive: true, force: true }),
  w.must(w.run(['cp', '-a', from, to]))
);

/** A host that is backed up at A, has B and C deployed, and is then restored with its root lost. */
function restoredHost(t) {
  const w = new World(t);
  const mirror = addMirror(w);
  w.deploy({ 's/index.html': 'A' });
  copy(w, w.repo, `${w.dir}/backup`);
  for (const text of 'BC') w.deploy({ 's/index.html': text });
  copy(w, `${w.dir}/backup`, w.repo);
  fs.rmSync(w.root, { recursive: true });
  return { w, mirror };
}

const HELD = /the mirror .* is held as it is: .*tags that this repository lacks/;

t.test(
  'a mirror that is newer than the backup is held, until the tags are back',
  needs('rsync'),
  async (t) => {
    const { w, mirror } = restoredHost(t);
    const before = listing(mirror.folder);
    const recovery = w.recover();
    t.match(recovery, { status: 1, out: HELD });
    t.match(w.peghook('sync'), { status: 1, out: HELD });
    t.match(w.peghook('status'), { status: 1, out: HELD });
    t.strictSame([w.read('s'), listing(mirror.folder)], ['A', before]);

    t.equal(follow(w, recovery, /git push --tags <remote>/).verdict, 'ok');
    t.strictSame([w.read('s'), w.peghook('sync').status], ['C', 0]);
    t.strictSame(listing(mirror.folder), listing(w.root));
  },
);

t.test(
  'it takes a new deploy meanwhile, and the admin can give the rest up',
  needs('rsync'),
  async (t) => {
    const { w, mirror } = restoredHost(t);
    const [C, B, A] = mirror.index('s');
    t.match(
      w.peghook('sync'),
      { status: 1, out: HELD },
      'the receipts in the backup are not trusted',
    );
    mirror.goDown();
    w.deploy({ 's/index.html': 'D' });
    mirror.comeBack();
    const sync = w.peghook('sync');
    const [D] = w.index('s');
    t.strictSame(mirror.index('s'), [D, C, B, A]);

    follow(w, sync, /rm peghook\/state.*/, { onHost: true });
    t.strictSame([mirror.index('s'), w.recover().status], [[D, A], 0]);
  },
);

for (const tool of ['rsync', 'rclone']) {
  t.test(
    `a retraction reaches ${tool}'s mirror after a prune and a loss of state`,
    needs(tool),
    async (t) => {
      const w = project(t);
      const mirror = addMirror(w, tool);
      w.must(deployBuild(w, 'secret', '--tree', 'deep/app'));
      w.must(deployBuild(w, 'other', '--tree', 'other'));
      const [revision] = w.index('deep/app');
      const blob = w.gitWith('secret', 'hash-object', '--stdin');
      w.write({ 'deep/foreign': 'stays' }, mirror.folder);

      mirror.goDown();
      t.match(w.peg('retract', '-y', revision, ...TO_HOST), {
        status: 1,
        out: 'a mirror is behind',
      });
      t.equal(w.report('prune').tags.length, 1);
      t.notMatch(w.hostGit('cat-file', '--batch-all-objects', '--batch-check'), blob);
      fs.rmSync(`${w.repo}/peghook/state`, { recursive: true });
      t.equal(w.peghook('sync').status, 1);
      t.match(w.peghook('status').out, /look for retracted revisions on/);

      mirror.comeBack();
      t.equal(w.peghook('sync').status, 0);
      t.strictSame(fs.readdirSync(`${mirror.folder}/deep/app`), []);
      t.strictSame(
        [mirror.read('deep/foreign'), mirror.index('other')],
        ['stays', w.index('other')],
      );
      t.equal(w.peghook('status').status, 0, 'and it is not searched again');
    },
  );
}

t.test("a retraction keeps no build in git once the build's own tag is gone", async (t) => {
  const w = project(t);
  w.must(deployBuild(w, 'secret'));
  const [tag] = tagsOf(w, w.repo);
  w.hostGit('tag', `retract/${w.index('.')[0]}`, `${tag}^{commit}`);
  w.hostGit('tag', '--delete', tag);
  w.must(w.peghook('sync'));
  w.must(w.peghook('prune'));
  const blob = w.gitWith('secret', 'hash-object', '--stdin');
  t.notMatch(w.hostGit('cat-file', '--batch-all-objects', '--batch-check'), blob);
  t.match(tagsOf(w, w.repo), { length: 1, 0: /^retract\// });
});

t.test(
  'a deleted preview and a removed site leave a mirror that was down',
  needs('rsync'),
  async (t) => {
    const w = inThePresent(new World(t));
    const mirror = addMirror(w);
    w.must(w.peghook('site', 'http://localhost', '--previews', 'http://*.preview.localhost'));
    w.deploy({ 'index.html': 'live' });
    for (const name of ['preview/1', 'preview/2']) w.deploy({ 'index.html': name }, { name });
    const first = `${w.revision('.', 'preview/1')}/index.html`;
    t.equal(mirror.read(first), 'preview/1');

    const whileDown = (act) => {
      mirror.goDown();
      act();
      mirror.comeBack();
      t.equal(w.peghook('sync').status, 0);
      t.strictSame(listing(mirror.folder), listing(w.root));
    };
    whileDown(() => w.push('--delete', 'preview/1'));
    t.notOk(fs.existsSync(`${mirror.folder}/${first}`));
    whileDown(() => w.peghook('site', '--remove', 'http://localhost'));
    t.strictSame(fs.readdirSync(mirror.folder).sort(), [w.index('.')[0], 'deploy'].sort());

    w.must(w.peghook('site', 'http://localhost'));
    w.must(w.peghook('site', '--remove', 'http://localhost'));
    t.strictSame(listing(mirror.folder), listing(w.root), 'and one that is up at once');
  },
);

/** Runs `peghook sync` with an rsync that fails whenever it is given `flag`. */
function syncWithout(w, flag) {
  const PATH = w.spyOn('rsync', `case " $* " in *" ${flag} "*) exit 12 ;; esac`);
  const sync = [`${w.repo}/peghook/program/peghook`, 'sync', '--repo', w.repo];
  return w.run(sync, { env: { PATH } });
}

t.test('a call that fails is not taken for done', needs('rsync'), async (t) => {
  const w = inThePresent(new World(t, { config: { keep: 1 } }));
  w.must(w.peghook('site', 'http://localhost', '--previews', 'http://*.preview.localhost'));
  for (const text of 'AB') w.deploy({ 'index.html': text });
  const mirror = addMirror(w);
  const failThenCatchUp = (flag, name) => {
    t.equal(syncWithout(w, flag).status, 1, name);
    t.match(w.peghook('sync'), { status: 0, out: /ok: \d+ mirrored/ });
    t.strictSame(listing(mirror.folder), listing(w.root));
  };
  failThenCatchUp('-ltOI', "a new mirror's index");

  w.deploy({ 'index.html': 'draft' }, { name: 'preview/1' });
  w.hostGit('tag', '--delete', 'preview/1');
  failThenCatchUp('-r --delete', 'the removal of a preview');

  w.deploy({ 'index.html': 'C' });
  fs.rmSync(`${mirror.folder}/deploy`);
  w.hostGit('tag', `retract/${w.revision('.')}`, 'deploy/3');
  failThenCatchUp('-r --delete', 'a retraction, on a mirror that has no index');
});

t.test('while tags seem lost', async (t) => {
  const w = inThePresent(project(t));
  w.must(w.peghook('site', 'http://localhost', '--tree', 'w', '--previews', 'http://*.localhost'));
  for (const text of 'ABC') w.must(deployBuild(w, text, '--tree', 'w'));
  w.must(deployBuild(w, 'draft', '--tree', 'w', '--preview'));
  const index = w.index('w');
  w.hostGit('pack-refs', '--all');
  const packed = fs.readFileSync(`${w.repo}/packed-refs`, 'utf8');
  w.write({ 'packed-refs': null }, w.repo);

  fs.renameSync(`${w.root}/w`, `${w.dir}/away`);
  fs.symlinkSync(`${w.dir}/away`, `${w.root}/w`);
  w.peghook('sync');
  fs.rmSync(`${w.root}/w`);
  fs.renameSync(`${w.dir}/away`, `${w.root}/w`);
  t.match(w.peghook('sync'), { status: 1, out: 'the tree w is held' });
  t.strictSame(w.index('w'), index, 'a tree that could not be read at first is held');
  t.strictSame(
    fs.readdirSync(`${w.root}/w`).sort(),
    [...index, 'deploy'].sort(),
    'its preview goes',
  );

  t.match(w.peghook('prune'), {
    status: 1,
    out: 'nothing is pruned while the tags of w seem lost',
  });
  const oldest = packed.split('\n').find((line) => line.includes(index[2]));
  w.write({ 'packed-refs': `${oldest}\n` }, w.repo);
  await t.test('a new mirror gets no older revision', needs('rsync'), async (t) => {
    const mirror = addMirror(w);
    w.peghook('sync');
    t.notOk(fs.existsSync(`${mirror.folder}/w/deploy`));
  });

  w.write({ 'packed-refs': packed }, w.repo);
  t.equal(w.recover().status, 0, 'the tags come back with all their content');
  t.strictSame(listing(w.root), w.rebuilt());
});
