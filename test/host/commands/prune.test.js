import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import {
  contentsOf,
  deployBuild,
  project,
  started,
  tagsOf,
  TO_HOST,
} from '../../helpers/authors.js';
import { fingerprint, listing } from '../../helpers/disk.js';
import { LONG } from '../../helpers/needs.js';
import { until } from '../../helpers/servers.js';
import { executable, PROJECT } from '../../helpers/world.js';

const BUILDS = LONG ? 50 : 5;
const kilobytes = (w, folder) => parseInt(w.must(w.run(['du', '-sk', folder])));

t.test(`after ${BUILDS} builds with keep=3, the host holds three`, async (t) => {
  const w = project(t, { config: { keep: 3 } });
  const before = [w.work, w.forge].map((repo) => contentsOf(w, repo));
  for (let i = 0; i < BUILDS; i++) w.must(deployBuild(w, { 'index.html': randomBytes(500_000) }));
  w.must(w.peg('status', ...TO_HOST));
  t.strictSame(
    [w.work, w.forge].map((repo) => contentsOf(w, repo)),
    before,
  );
  t.ok(kilobytes(w, `${w.work}/.git/peghook`) < 200, "peg's own folder holds no build");

  const site = fingerprint(w.root);
  t.equal(w.report('prune', '--dry-run').tags.length, BUILDS - 3);
  t.equal(tagsOf(w, w.repo).length, BUILDS);
  t.match(w.peghook('prune'), { status: 0, out: `ok: ${BUILDS - 3} tags deleted` });
  const size = kilobytes(w, `${w.repo}/objects`);
  t.ok(size > 1400 && size < 1700, `${size} kB`);
  w.must(w.peghook('sync'));
  t.strictSame(fingerprint(w.root), site);
  t.strictSame(w.rebuilt(), listing(w.root));
  t.notMatch(w.peg('status', ...TO_HOST).out, /warning/);
  t.equal(w.report('log')[1].command, 'prune');
});

t.test("a retracted build's bytes go, and it stays retracted", async (t) => {
  const w = project(t);
  const secrets = ['by peg', 'by git'].map((text) => {
    w.must(deployBuild(w, text));
    return w.git('hash-object', 'dist/index.html');
  });
  const [byGit, byPeg] = w.index('.');
  const tag = tagsOf(w, w.repo).find((name) => name.includes(byGit));
  w.must(deployBuild(w, 'good'));
  w.must(w.peg('retract', '-y', ...TO_HOST, byPeg));
  const admin = w.colleague('admin');
  admin.must(admin.push(admin.tag({ name: `retract/${byGit}`, at: `${tag}^{}` })));

  w.must(w.peg('sync', ...TO_HOST));
  t.strictSame([tagsOf(w), tagsOf(w, w.forge)], [[], []]);
  w.must(w.peghook('prune'));
  const [, objects] = contentsOf(w, w.repo);
  t.strictSame(
    secrets.filter((id) => objects.includes(id)),
    [],
  );
  w.hostGit('fsck', '--strict');
  admin.must(admin.push(tag));
  t.strictSame([w.index('.').length, w.read('.')], [1, 'good']);
});

t.test("branch tags go; authors' tags, and those that a mirror still needs, stay", async (t) => {
  const w = started(t, { 's/index.html': '0' }, { config: { branch: 'main', keep: 1 } });
  w.deploy({ 's/index.html': '1' });
  w.configure({ mirror: `rsync:${w.dir}/down/mirror` });
  w.commit({ 's/index.html': '2' });
  w.git('push');
  w.deploy({ 's/index.html': '3' }, { date: Math.floor(Date.now() / 1000) + 100 });
  t.match(w.report('prune'), { tags: { length: 0 }, unsettled: ['s'] });
  w.configure({ mirror: null });
  t.equal(w.report('prune').tags.length, 1, "not the tip's, which would be deployed again");
  t.match(w.peghook('sync').out, /ok: up to date/);
  t.strictSame([tagsOf(w, w.repo).length, w.read('s')], [3, '3']);
});

t.test('a push that is under way lands whole, and a new one is told to try again', async (t) => {
  const w = started(t, { 's/index.html': '0' });
  // Git runs this hook after the gate, with the objects stored and no ref leading to them yet.
  const hold = `#!/bin/sh\n: >${w.dir}/held\nuntil [ -e ${w.dir}/go ]; do sleep .02; done\n`;
  w.write({ 'hooks/update': executable(hold) }, w.repo);
  w.commit({ 's/index.html': 'under way' });
  const push = w.start(['git', 'push', 'origin', w.tag()]);
  await until(() => fs.existsSync(`${w.dir}/held`));
  const prune = w.start([process.execPath, `${PROJECT}/dist/peghook.cjs`, 'prune'], {
    cwd: w.repo,
  });
  await until(() => prune.soFar().includes('waiting for a push'));
  t.match(w.push('main'), { status: 1, out: /pruning.*try again/ });
  w.write({ go: '' }, w.dir);
  t.strictSame([(await push).verdict, (await prune).verdict], ['ok', 'ok']);
  w.hostGit('fsck', '--strict');
  t.equal(w.read('s'), 'under way');

  w.write({ 'peghook/state/pruning/lock': '' }, w.repo);
  t.equal(w.push('main').status, 0, 'what a killed prune leaves stops no push');
});
