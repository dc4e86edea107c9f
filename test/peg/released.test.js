// The programs of format version 1, built from this repository's history, against today's.
import t from 'tap';
import { contentsOf, deployBuild, project, started, tagsOf, TO_HOST } from '../helpers/authors.js';
import { listing } from '../helpers/disk.js';
import { buildRelease } from '../helpers/releases.js';
import { World } from '../helpers/world.js';

const old = buildRelease(t, '06922c1');

t.test('a released host takes builds, and is told from a forge', async (t) => {
  const w = project(t, { install: false });
  w.must(old(w).peghook('install', w.repo, w.root));
  const before = contentsOf(w, w.work);
  w.must(deployBuild(w, { 'index.html': '1', same: 'same' }));
  t.match(deployBuild(w, { 'index.html': '2', same: 'same' }), { status: 0, out: /1 changed/ });
  t.match(w.peg('status', ...TO_HOST).stdout, /deployed: \. \(a build\)/);
  w.must(w.peg('rollback', '-y', '.', ...TO_HOST));
  w.must(w.peg('retract', '-y', w.index('.')[1], ...TO_HOST));
  t.strictSame([w.index('.').length, w.read('.')], [1, '1']);
  t.match(w.peg('previews', ...TO_HOST), { status: 1, out: /too old for previews/ });
  t.strictSame(contentsOf(w, w.work), before);
  t.notMatch(w.hostGit('for-each-ref'), /refs\/peg/);

  const site = listing(w.root);
  w.must(w.peghook('install', w.repo, w.root));
  t.equal(w.report('prune').tags.length, 1);
  t.strictSame(listing(w.root), site);
});

t.test('a released host as the upstream gets nothing that was meant for staging', async (t) => {
  const w = started(t, { 's/index.html': 'released' }, { install: false });
  w.must(old(w).peghook('install', w.repo, w.root));
  w.must(w.peg('deploy', '-y'));
  t.match(w.peg('deploy', '-y'), { status: 0, out: /Nothing to deploy[^]*too old to report/ });
  const staging = new World(t);
  w.commit({ 's/index.html': 'draft' });
  w.must(w.peg('deploy', '-y', '--remote', staging.repo));
  t.strictSame(
    [w.read('s'), staging.read('s'), tagsOf(w, w.repo).length],
    ['released', 'draft', 1],
  );
});

t.test('a released peg with a new host', async (t) => {
  const w = project(t);
  w.must(deployBuild(w, 'built'));
  w.must(old(w).peg('deploy', '-y', '.', ...TO_HOST));
  t.equal(w.read('.'), 'source');
  w.must(old(w).peg('rollback', '-y', '.', ...TO_HOST));
  t.equal(w.read('.'), 'built');
  t.match(w.peg('status', ...TO_HOST), { status: 0, out: /: \./ });
});
