import fs from 'node:fs';
import t from 'tap';
import { inode, listing, paths } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { link, PROJECT, World } from '../helpers/world.js';

function twoRevisions(t) {
  const w = new World(t, { install: false });
  w.deploy({
    '.pegit.json': '{"host": "../www"}',
    's/index.html': '1',
    's/same': 'same',
    's/l': link('same'),
  });
  w.deploy({ 's/index.html': '2' });
  return [w, w.revision('s', 'HEAD~'), w.revision('s')];
}

t.test(
  'sync sends live revisions, or all, and deletes only what is retracted',
  needs('rsync'),
  async (t) => {
    const [w, one, two] = twoRevisions(t);
    const unknown = `${one.slice(0, 16)}${'0'.repeat(16)}`;
    w.write({ 's/foreign': '', [`s/${unknown}/x`]: '' }, w.root);
    t.match(w.peg('sync', '--dry-run').out, `+ s -> ${two}`);
    t.strictSame(w.index('s'), []);
    t.equal(w.peg('sync').stdout, ` + s -> ${two}\n`);
    t.strictSame(w.index('s'), [two], 'the index names only what is there');
    t.equal(w.peg('sync').stdout, 'No new revisions.\n');
    t.equal(w.peg('sync', '--full').stdout, ` + s -> ${one}\n`);
    t.strictSame(w.index('s'), [two, one]);
    t.equal(inode(`${w.root}/s/${one}/same`), inode(`${w.root}/s/${two}/same`));

    t.equal(w.peg('retract', '-y', two).status, 0);
    t.strictSame(fs.readdirSync(`${w.root}/s`), [one, unknown, 'deploy', 'foreign'].sort());
    t.strictSame(w.index('s'), [one]);
  },
);

t.test("a colleague's deploy during a sync is not undone", needs('rsync'), async (t) => {
  const [w] = twoRevisions(t);
  w.push('main');
  const rival = w.colleague('rival');
  rival.commit({ 's/index.html': 'rival' });
  const script = `case $* in *-ltOI*) (cd ${rival.work} && PATH=${w.env.PATH} ${PROJECT}/dist/peg.cjs deploy -y .) >/dev/null </dev/null ;; esac`;
  t.equal(w.peg('sync', { env: { PATH: w.spyOn('rsync', script) } }).status, 0);
  t.equal(w.read('s'), 'rival');
});

t.test(
  'a server that is down fails the deploy, and the next one catches up',
  needs('rsync'),
  async (t) => {
    const w = new World(t, { install: false });
    w.commit({ '.pegit.json': '{"host": "../www"}', 's/index.html': '1' });
    w.write({ www: 'a file' }, w.dir);
    t.match(w.peg('deploy', '-y', '.'), { status: 1, out: /rsync failed[^]*peg sync/ });
    fs.rmSync(w.root);
    t.equal(w.peg('deploy', '-y', '.').status, 0);
    t.equal(w.read('s'), '1');

    const retract = () => w.peg('retract', '-y', w.revision('s')).status;
    fs.renameSync(w.root, `${w.root}.down`);
    w.write({ www: 'a file' }, w.dir);
    t.equal(retract(), 1);
    fs.rmSync(w.root);
    fs.renameSync(`${w.root}.down`, w.root);
    t.strictSame([retract(), paths(w.root)], [0, ['s']]);
  },
);

t.test('--to and --arch write the same content', needs('unzip'), async (t) => {
  const [w] = twoRevisions(t);
  for (const flags of [[], ['-f']]) {
    const [to, unzipped] = ['to', 'unzipped'].map((name) => `${w.dir}/${name}${flags}`);
    t.equal(w.peg('sync', '-a', ...flags, '--to', to).status, 0);
    w.must(w.run(['unzip', '-q', 'deploy.zip', '-d', unzipped]));
    t.strictSame(fs.readdirSync(to), ['s']);
    t.equal(paths(to).length, flags.length > 0 ? 7 : 4);
    t.strictSame(listing(unzipped), listing(to));
  }
  w.peghook('install', w.repo, w.root);
  t.strictSame(listing(`${w.dir}/to-f`), listing(w.root));
  t.match(w.peg('sync', '--to', w.root), { status: 2, out: /publishes to/ });
});
