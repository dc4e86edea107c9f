// Pushes as CI jobs, forges and other versions of git make them.
import fs from 'node:fs';
import t from 'tap';
import { ciClone, deployBuild, project, started, tagsOf, TO_HOST } from '../helpers/authors.js';
import { follow, followOnHost } from '../helpers/cures.js';
import { needs, pathWithGit } from '../helpers/needs.js';
import { recipe } from '../helpers/pages.js';
import { executable, World } from '../helpers/world.js';

function jobWithIdentity(w) {
  const job = ciClone(w);
  job.env.HOME = w.dir;
  return job;
}
const isShallow = (w) => w.git('rev-parse', '--is-shallow-repository') === 'true';

t.test('shallow clones deploy, and a rollback from a fresh clone skips nothing', async (t) => {
  const w = project(t);
  w.git('clone', w.forge, `${w.dir}/behind`);
  const jobFor = (text) => {
    w.commit({ 'index.html': text });
    w.git('push');
    return jobWithIdentity(w);
  };
  const byGit = jobFor('1');
  t.equal(byGit.run(['git', 'push', 'deploy', byGit.tag()]).verdict, 'ok');
  for (const text of '23')
    t.equal(jobFor(text).peg('deploy', '-y', '--rev', 'HEAD', ...TO_HOST).status, 0);
  t.equal(jobWithIdentity(w).peg('rollback', '-y', '.', ...TO_HOST).status, 0);
  t.equal(w.read('.'), '2');

  const behind = Object.assign(Object.create(w), { work: `${w.dir}/behind` });
  behind.git('checkout', '--detach');
  t.equal(JSON.parse(behind.peg('log', '--json', '--remote', w.repo).stdout).length, 4);
  t.notOk(isShallow(behind), 'a full clone stays one');

  w.configure({ 'receive.shallowUpdate': false });
  w.commit({ 'index.html': 'never deployed' });
  const refused = jobFor('4');
  const deploy = () => refused.peg('deploy', '-y', '--rev', 'HEAD', ...TO_HOST);
  follow(refused, deploy(), /git fetch --unshallow[^;]*/);
  t.strictSame([deploy().status, w.read('.')], [0, '4']);
});

t.test('a revision whose history is nowhere is not skipped', async (t) => {
  const w = project(t);
  w.must(w.peg('deploy', '-y', ...TO_HOST));
  const lost = Object.assign(Object.create(w), { work: `${w.dir}/lost` });
  w.git('clone', w.forge, lost.work);
  for (const text of ['parent', 'orphan']) lost.commit({ 'index.html': text });
  w.git('clone', '--depth=1', `file://${lost.work}`, (lost.work += '-job'));
  w.must(lost.run(['git', 'push', w.repo, lost.tag()]));
  w.commit({ 'index.html': 'newest' });
  t.match(w.peg('deploy', '-y', ...TO_HOST), { status: 0, out: /deploy\/1 is left out/ });
  t.match(w.peg('rollback', '-y', ...TO_HOST), { status: 1, out: /git clone --depth 1/ });
  t.notOk(isShallow(w));
  t.equal(jobWithIdentity(w).peg('rollback', '-y', ...TO_HOST).status, 0);
  t.equal(w.read('.'), 'orphan');
});

t.test('thousands of kept tags, and a deletion that claims no old id', async (t) => {
  const w = started(t, { 'index.html': '' }, { config: { branch: 'main' } });
  const [tag] = tagsOf(w, w.repo);
  const id = w.hostGit('rev-parse', tag);
  const lines = Array.from(
    { length: 1500 },
    (_, i) => `${id} refs/tags/${tag.replace('main', `b${i}`)}\n`,
  );
  fs.writeFileSync(`${w.repo}/packed-refs`, lines.join(''));
  t.match(w.push('--quiet', '--mirror'), { status: 0, out: /kept 1501 tags/ });

  const command = `${'0'.repeat(40)} ${'0'.repeat(40)} refs/tags/${tag}\0report-status`;
  const input = `${(command.length + 4).toString(16).padStart(4, '0')}${command}0000`;
  t.match(w.run(['git', 'receive-pack', w.repo], { input }).out, /cannot be deleted/);
  t.equal(tagsOf(w, w.repo).length, 1501);
});

t.test("a forge's push mirror deploys, and the host's own tags stay", async (t) => {
  const w = project(t, { config: { branch: 'main' } });
  const mirror = () => w.run(['git', `--git-dir=${w.forge}`, 'push', '--mirror', w.repo]);
  t.match(mirror(), { status: 0, verdict: 'ok' });
  for (const text of 'ab') w.must(deployBuild(w, text, '--tree', 'app'));
  w.must(w.peg('retract', '-y', w.index('app')[0], ...TO_HOST));
  const before = tagsOf(w, w.repo);
  w.commit({ 'index.html': 'second' });
  w.git('push');
  t.match(mirror(), { status: 0, out: /kept 4 tags[^]*peghook: ok: 1 revision published\n/ });
  t.strictSame([w.read('.'), w.index('.').length, w.read('app')], ['second', 2, 'a']);
  t.strictSame(
    tagsOf(w, w.repo).filter((tag) => before.includes(tag)),
    before,
  );

  w.must(w.run(['git', 'push', 'deploy', w.tag()]));
  t.match(mirror(), { status: 1, out: /deploy\/1: a valid deploy tag cannot be deleted/ });

  w.write({ 'hooks/proc-receive': executable('#!/bin/sh\n') }, w.repo);
  w.must(w.peghook('install', w.repo, w.root));
  const deletion = w.run(['git', 'push', 'deploy', `:${before[0]}`]);
  t.match(deletion, { status: 1, out: /cannot be deleted/ }, "beside the admin's proc-receive");
});

t.test('a renamed branch is warned of', async (t) => {
  const w = started(t, { 'index.html': '1' }, { config: { branch: 'main' } });
  w.git('branch', '--move', 'live');
  w.hostGit('symbolic-ref', 'HEAD', 'refs/heads/live');
  t.match(w.push('live', ':main').out, /ok: up to date; 1 warning/);
  w.commit({ 'index.html': '2' });
  const push = w.push('live');
  t.match(push.out, /warning: peghook\.branch names main, but the host has no such branch/);
  t.match(w.peghook('doctor'), { status: 1, out: /config: peghook\.branch names main/ });
  followOnHost(w, push);
  t.strictSame([w.peghook('sync').status, w.peghook('doctor').status, w.read('.')], [0, 0, '2']);
});

t.test('servers that cannot push atomically', async (t) => {
  const w = project(t);
  w.git(`--git-dir=${w.forge}`, 'config', 'receive.advertiseAtomic', 'false');
  w.configure({ 'receive.advertiseAtomic': false });
  const head = w.commit({ 'index.html': 'new' });
  t.equal(w.peg('deploy', '-y', ...TO_HOST).status, 0);
  t.strictSame(
    [w.read('.'), tagsOf(w, w.forge), w.git(`--git-dir=${w.forge}`, 'rev-parse', 'main')],
    ['new', [w.revision('.')], head],
  );

  w.write({ 'hooks/update': executable('#!/bin/sh\n[ "$1" != refs/heads/main ]\n') }, w.repo);
  w.git('branch', '--unset-upstream');
  w.commit({ 'index.html': 'refused' });
  t.equal(w.peg('deploy', '-y', ...TO_HOST).status, 1);
  t.equal(w.read('.'), 'new', 'no tag goes without its branch');
});

t.test("the docs' recipe restores a tag that a CI checkout made lightweight", async (t) => {
  const w = project(t);
  w.commit({ 'index.html': null, 'docs/index.html': '', 'shop/index.html': '' });
  const TAG = w.tag({ message: 'Tree: docs' });
  w.git('push', 'origin', 'main', TAG);
  const job = ciClone(w);
  job.git('tag', TAG);
  const script = recipe(w, 'docs/guides/by-hand.md', 'Passing a tag on');
  t.equal(job.run(['sh', '-ec', script], { env: { TAG, DEPLOY_URL: w.repo } }).verdict, 'ok');
  t.strictSame([w.index('docs').length, w.index('shop').length], [1, 0]);
});

t.test('deploy/9 and deploy/10 with one fixed date', async (t) => {
  for (const together of [false, true]) {
    const w = new World(t);
    const commit = (n) =>
      `commit refs/tags/deploy/${n}\ncommitter A <a@example.com> 1000 +0000\ndata 0\nM 644 inline index.html\ndata <<.\n${n}\n.\n`;
    w.gitWith([9, 10].map(commit).join('\n'), 'fast-import');
    if (!together) w.push('deploy/9');
    const push = w.push();
    t.match(push.out, /deploy\/10 is not live in \.: deploy\/9 has the same date/);
    t.equal(w.read('.'), '9\n');
    follow(w, push, /GIT_COMMITTER_DATE=.*/);
    w.push();
    t.equal(w.read('.'), '10\n');
  }
});

t.test('a reftable repository, in which refs/heads is a file', async (t) => {
  const w = new World(t, { install: false });
  w.env.PATH = pathWithGit('new');
  fs.rmSync(w.repo, { recursive: true });
  const isReal = w.run(['git', 'init', '--bare', '--ref-format=reftable', w.repo]).status === 0;
  w.must(w.peghook('install', w.repo, w.root));
  w.commit({ 'index.html': '1' });
  const tag = w.tag();
  if (isReal) {
    t.equal(w.push('HEAD:refs/heads/feature/x', tag).verdict, 'ok');
    for (let i = 0; i < 6; i++) t.equal((w.tag(), w.push()).status, 0, 'no tag is hidden');
  } else {
    // Git before 2.45 has no reftable, so the file is laid by hand, and the hook gets the push's input.
    w.smuggle();
    w.write({ 'refs/heads': 'this repository uses the reftable format\n' }, w.repo);
    const update = (ref) => `${'0'.repeat(40)} ${w.git('rev-parse', tag)} refs/${ref}\n`;
    const input = update('heads/feature/x') + update(`tags/${tag}`);
    t.equal(w.recover({ input }).verdict, 'ok');
  }
  t.strictSame([w.read('.'), w.peghook('doctor').status], ['1', 0]);
});

t.test('the admin chooses the hash', async (t) => {
  const w = started(t, { 'index.html': '1' });
  const other = `${w.dir}/other.git`;
  const install = (repo, hash) =>
    w.peghook('install', repo, `${repo}.www`, '--object-format', hash);
  t.match(install(other, 'sha256'), { status: 0, out: /must use SHA-256 too/ });
  t.match(install(other, 'sha1'), { status: 2, out: /exists with sha256/ });
  t.match(install(other, 'md5'), { status: 2, out: /sha1, sha256/ });
  const refused = w.peg('deploy', '-y', '--remote', other);
  t.match(refused, { status: 1, out: /by sha256, and this clone by sha1/ });
  w.must(install(`${w.dir}/new.git`, /--object-format (\w+)/.exec(refused.out)[1]));
  t.equal(w.peg('deploy', '-y', '--remote', `${w.dir}/new.git`).status, 0);
});

const GERMAN = '/usr/share/locale/de/LC_MESSAGES/git.mo';

t.test('a German git, protocol 0, and a submodule behind its tip', needs(GERMAN), async (t) => {
  const w = new World(t);
  const library = Object.assign(Object.create(w), { work: `${w.dir}/library` });
  w.git('init', library.work);
  const pinned = library.commit({ 'lib.js': 'old' });
  library.commit({ 'lib.js': 'tip' });
  w.git('config', '--global', 'protocol.version', '0');
  w.configure({ allowSubmodule: library.work });
  w.commit({ 'index.html': '', '.gitmodules': `[submodule "l"]\npath = l\nurl = ${library.work}` });
  w.git('update-index', '--add', '--cacheinfo', `160000,${pinned},l`);
  w.git('commit', '-m', 'Add the library');
  w.env.LANGUAGE = 'de';
  t.match(w.run(['git', 'status']).out, /Auf Branch/, 'git speaks German');
  t.equal(w.push(w.tag()).verdict, 'ok');
  t.equal(w.read('.', 'l/lib.js'), 'old');
});
