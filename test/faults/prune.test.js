import { mount, needsMounts } from '../helpers/mounts.js';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import { contentsOf, deployBuild, started, tagsOf } from '../helpers/authors.js';
import { PROJECT } from '../helpers/world.js';

const MB = 1e6;
const FULL = /the disk is too full to copy.*\n.*at least 4\.0 MB/;

/** A host with `count` builds, of which the last is live. They share one file. */
function withBuilds(t, { count, size, config, hash }) {
  const w = started(t, { '.gitignore': 'dist\n' }, { hash, config: { keep: 1, ...config } });
  w.git('remote', 'rename', 'origin', 'deploy');
  const shared = randomBytes(size / 40);
  w.pages = Array.from({ length: count }, () => {
    w.must(deployBuild(w, { 'index.html': randomBytes(size - shared.length), shared }));
    return w.git('hash-object', 'dist/index.html');
  });
  return w;
}

/** Moves the repository to a file system of its own, with `free` bytes to spare. */
function moveToSmallDisk(t, w, free) {
  const aside = `${w.dir}/aside`;
  fs.renameSync(w.repo, aside);
  mount(t, w.repo, '-t', 'tmpfs', '-o', 'size=40m,mode=755', 'tmpfs');
  w.must(w.run(['cp', '-a', `${aside}/.`, w.repo]));
  fs.writeFileSync(`${w.repo}/filler`, Buffer.alloc(freeBytes(w) - free));
}

function freeBytes(w) {
  const { bavail, bsize } = fs.statfsSync(w.repo);
  return bavail * bsize;
}

const packFiles = (w) => fs.readdirSync(`${w.repo}/objects/pack`);
const stemOf = (w) =>
  `objects/pack/${
    packFiles(w)
      .find((name) => /^pack-/.test(name))
      .split('.')[0]
  }`;
const pagesInGit = (w) => w.pages.filter((id) => contentsOf(w, w.repo)[1].includes(id));

function checkPruned(t, w) {
  t.strictSame(pagesInGit(w), w.pages.slice(-1), 'only the live build is left');
  t.match(w.run(['git', '-C', w.repo, 'fsck', '--strict', '--unreachable']), {
    status: 0,
    stdout: /^$/,
  });
  t.match(w.hostGit('count-objects', '-v'), /^garbage: 0$/m);
}

for (const [stored, unpackLimit] of [
  ['loose', 1000],
  ['in a pack each', 1],
]) {
  t.test(`2 MB free, 4 MB live and 12 MB expired, stored ${stored}`, needsMounts, async (t) => {
    const config = { 'receive.unpackLimit': unpackLimit };
    const w = withBuilds(t, { count: 4, size: 4 * MB, config });
    moveToSmallDisk(t, w, 2 * MB);
    t.match(w.peghook('prune'), { status: 0, out: /3 tags deleted, 11\.\d MB freed/ });
    t.ok(freeBytes(w) > 13 * MB);
    checkPruned(t, w);
  });
}

t.test('the same, all in one pack', needsMounts, async (t) => {
  const w = withBuilds(t, { count: 4, size: 4 * MB });
  w.hostGit('gc');
  moveToSmallDisk(t, w, 2 * MB);
  const files = packFiles(w);
  // What a git gc leaves when it has filled the disk.
  fs.writeFileSync(`${w.repo}/objects/pack/tmp_pack_abc123`, Buffer.alloc(freeBytes(w)));

  t.match(w.peghook('prune'), { status: 1, out: FULL });
  t.strictSame(packFiles(w), files, 'no temporary pack is left');
  t.ok(freeBytes(w) > 1.9 * MB);
  const log = fs.readFileSync(`${w.repo}/peghook/log`, 'utf8').trim().split('\n').map(JSON.parse);
  t.match(log.slice(-5), [
    { outcome: 'started', command: 'prune' },
    ...Array(3).fill({ outcome: 'pruned' }),
    { outcome: 'failed', cause: /too full/, cure: /4\.0 MB/ },
  ]);

  const filler = `${w.repo}/filler`;
  fs.truncateSync(filler, fs.statSync(filler).size - 2.2 * MB);
  t.match(w.peghook('prune'), { status: 0, out: /11\.\d MB freed/ });
  checkPruned(t, w);
});

t.test('a killed prune loses nothing, and the next finishes its work', async (t) => {
  const w = withBuilds(t, { count: 3, size: 4000, hash: 'sha256' });
  w.hostGit('gc');
  w.hostGit('multi-pack-index', 'write', '--bitmap');
  w.must(w.run(['cp', '-a', w.repo, `${w.dir}/before`]));
  const live = w.hostGit('rev-list', '--objects', tagsOf(w, w.repo).at(-1));

  for (const command of ['update-ref', 'reflog', 'prune', 'pack-objects', 'commit-graph']) {
    w.must(w.run(['sh', '-c', 'rm -rf "$0" && cp -a "$1" "$0"', w.repo, `${w.dir}/before`]));
    const PATH = w.spyOn('git', `[ "$1" = ${command} ] && { $real "$@"; kill -KILL $PPID; exit; }`);
    const prune = [process.execPath, `${PROJECT}/dist/peghook.cjs`, 'prune'];
    t.equal(w.run(prune, { cwd: w.repo, env: { PATH } }).signal, 'SIGKILL', `after ${command}`);
    w.hostGit('fsck', '--strict');
    t.equal(w.hostGit('rev-list', '--objects', '--tags'), live);

    // The copy that the killed one made is used: there may be no room for another.
    const env = command === 'pack-objects' && {
      PATH: w.spyOn('git', '[ "$1" = pack-objects ] && exit 1'),
    };
    w.must(w.run(prune, { cwd: w.repo, env: env || {} }));
    checkPruned(t, w);
  }
});

t.test('what keeps a pack', async (t) => {
  const w = withBuilds(t, { count: 2, size: 4000 });
  w.hostGit('gc');
  const stem = stemOf(w);
  const pack = fs.readFileSync(`${w.repo}/${stem}.pack`);

  w.write({ 'gc.pid': `${process.pid} ${w.must(w.run(['uname', '-n']))}` }, w.repo);
  t.match(w.peghook('prune'), { status: 1, out: /git gc is at work/ });
  t.equal(tagsOf(w, w.repo).length, 2);

  w.write({ 'gc.pid': null, [`${stem}.keep`]: '' }, w.repo);
  t.match(w.peghook('prune'), { status: 0, out: /warning: pruned content stays .*\.keep/ });
  t.strictSame(pagesInGit(w), w.pages);

  w.write({ [`${stem}.keep`]: 'receive-pack 123 on host\n', 'refs/heads/hurt': 'x\n' }, w.repo);
  t.equal(w.peghook('prune').status, 1, 'a damaged ref may lead to anything');
  t.strictSame(pagesInGit(w), w.pages);

  w.write({ 'refs/heads/hurt': null, 'objects/pack/pack-0123.pack': pack }, w.repo);
  w.must(w.peghook('prune'));
  checkPruned(t, w);
  t.ok(fs.existsSync(`${w.repo}/objects/info/commit-graph`), 'the commit graph is written again');
});

t.test('history that a replacement, a graft or a reflog hides stays', async (t) => {
  const w = withBuilds(t, { count: 2, size: 4000, config: { 'core.logAllRefUpdates': true } });
  const commits = ['a', 'b', 'c', 'd'].map((text) => w.commit({ 'index.html': text }));
  w.git('push', 'deploy', 'main');
  w.hostGit('gc');
  w.write({ logs: null, 'refs/heads/main': `${commits[3]}\n` }, w.repo);
  w.hostGit('update-ref', 'refs/heads/main', commits[2]);
  w.configure({ 'gc.reflogExpire': 'never', 'gc.reflogExpireUnreachable': 'never' });
  w.hostGit('replace', '--graft', commits[2]);
  w.write({ 'info/grafts': `${commits[1]}\n` }, w.repo);

  w.must(w.peghook('prune'));
  t.strictSame(pagesInGit(w), w.pages.slice(-1));
  t.strictSame(
    commits.filter((id) => !contentsOf(w, w.repo)[1].includes(id)),
    [],
  );
});

t.test('a commit that ended a shallow history is forgotten with its pack', async (t) => {
  const w = withBuilds(t, { count: 1, size: 4000, config: { 'receive.unpackLimit': 1 } });
  w.commit({ 'index.html': 'first' });
  const tip = w.commit({ 'index.html': 'second' });
  w.git('clone', '--depth=1', `file://${w.work}`, `${w.dir}/shallow`);
  w.git('-C', `${w.dir}/shallow`, 'push', w.repo, 'main:other');
  t.equal(fs.readFileSync(`${w.repo}/shallow`, 'utf8'), `${tip}\n`);
  w.hostGit('update-ref', '-d', 'refs/heads/other');
  w.must(w.peghook('prune'));
  t.notOk(fs.existsSync(`${w.repo}/shallow`));
  checkPruned(t, w);
});
