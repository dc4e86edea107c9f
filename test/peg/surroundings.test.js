// Other users' files, other versions of git, other systems, and a Ctrl-C.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, json, PEG, project, started, startPeg, TO_HOST } from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { needs, needsGit, pathWithGit } from '../helpers/needs.js';
import { until } from '../helpers/servers.js';
import { World } from '../helpers/world.js';

t.test('a clone with no settings', async (t) => {
  const w = new World(t);
  w.git('remote', 'remove', 'origin');
  w.commit({ README: '' });
  const TO_URL = ['--remote', w.repo];
  for (const page of 'ABC') {
    w.write({ 'dist/index.html': page });
    w.must(w.peg('deploy', '--dir', 'dist', ...TO_URL));
  }
  t.equal(
    w.peg('status', ...TO_URL).stdout,
    'Current deployments:\n\tdeployed: . (a build)\n\n',
    'dist is no new tree',
  );
  t.match(w.peg('rollback', '-y'), { status: 2, out: /no deploy remote.*\n.*--remote <URL>/ });
  const [C, , A] = w.index('.');
  for (const [revision, page] of [
    [A.slice(16, 24), 'A'],
    [C, 'C'],
  ]) {
    w.must(w.peg('rollback', '-y', revision, ...TO_URL));
    t.equal(w.read('.'), page, 'a revision with no tree');
  }
  t.match(w.peg('rollback', '-y', 'ffffffff', ...TO_URL), {
    status: 2,
    out: /no revision starts with ffffffff/,
  });

  w.must(w.peg('config', { input: `${w.repo}\n\n` }));
  t.strictSame(JSON.parse(fs.readFileSync(`${w.work}/.pegit.json`)), {
    remote: w.repo,
    dir: 'dist',
  });
});

t.test('a build that the report no longer names', async (t) => {
  const w = project(t, { config: { keep: 1 } });
  w.must(deployBuild(w, 'oldest', '-m', 'x'.repeat(9000)));
  const [oldest] = w.index('.');
  for (let i = 0; i < 20; i++)
    (w.commit({ 'index.html': String(i) }), w.tag({ message: 'Tree: .' }));
  w.git('push', 'deploy', '--tags');
  w.must(deployBuild(w, 'newest', '-m', 'y'.repeat(9000)));
  t.notMatch(w.hostGit('cat-file', 'blob', 'refs/peghook-report'), oldest);
  t.match(deployBuild(w, 'next').out, '1 changed', 'a tag that is too long for the report');
  w.must(w.peg('rollback', '-y', oldest, ...TO_HOST));
  t.equal(w.read('.'), 'oldest');
});

t.test('repositories of another user', needs('root'), async (t) => {
  const w = project(t);
  w.write({ 'dist/index.html': 'A' });
  const deploy = () => w.peg('deploy', '--dir', 'dist', ...TO_HOST);
  for (const [folder, cause] of [
    [w.work, /the clone \S+ belongs to another user/],
    [w.repo, /the repository of deploy belongs to another user/],
  ]) {
    fs.chownSync(folder, 65534, 65534);
    const refused = w.peg('status', ...TO_HOST);
    t.match(refused.out, cause);
    follow(w, refused, /git config.*/, { cwd: w.dir });
    t.equal(w.peg('status', ...TO_HOST).status, 0);
    fs.chownSync(folder, 0, 0);
  }
  t.equal(deploy().status, 0);
});

t.test('a newer git', needsGit('new'), async (t) => {
  const w = project(t, { install: false });
  w.env.PATH = pathWithGit('new');
  fs.rmSync(w.repo, { recursive: true });
  w.git('init', '--bare', '--ref-format=reftable', w.repo);
  w.must(w.peghook('install', w.repo, w.root));
  for (const event of ['pre-push', 'reference-transaction']) {
    w.git('config', `hook.my.${event}.event`, event);
    w.git('config', `hook.my.${event}.command`, `echo >>${w.dir}/ran; false`);
  }
  for (const page of 'AB') t.equal(deployBuild(w, page).status, 0);
  t.equal(w.peg('rollback', '-y', ...TO_HOST).status, 0);
  t.notOk(fs.existsSync(`${w.dir}/ran`), 'no hook of the config runs in the store');
  t.not(
    w.run(['git', 'push', '--dry-run', 'origin', 'HEAD:other']).status,
    0,
    'as it does in the clone',
  );

  w.write({ 'reftable/tables.list.lock': '' }, w.repo);
  t.match(deployBuild(w, 'C'), { status: 1, out: /has the lock reftable\/tables\.list\.lock/ });
});

t.test('Ctrl-C while packing, outside a clone', async (t) => {
  const w = new World(t);
  w.write({ '.git': null, 'dist/index.html': randomBytes(1e6), 'tmp/.keep': '' });
  const packing = `${w.dir}/packing`;
  const PATH = w.spyOn('git', `[ "$1" != index-pack ] || { : >${packing}; sleep 60; }`);
  const env = { PATH, TMPDIR: `${w.work}/tmp` };
  const running = startPeg(w, ['deploy', '--dir', 'dist', '--remote', w.repo], { env });
  await until(() => fs.existsSync(packing));
  t.equal(fs.readdirSync(env.TMPDIR).length, 2);
  process.kill(-running.child.pid, 'SIGINT');
  t.equal((await running).signal, 'SIGINT');
  t.strictSame(fs.readdirSync(env.TMPDIR), ['.keep']);
});

/** Has peg's own Node say that it is on Windows, and refuse to flush a file that is open only for reading. */
const AS_ON_WINDOWS = `
if (process.argv[1].endsWith('peg.cjs')) {
  const fs = require('node:fs/promises');
  const { open } = fs;
  fs.open = async (path, flags) => {
    const handle = await open(path, flags);
    if (flags === 'r') handle.sync = () => Promise.reject(Object.assign(new Error('EPERM'), { code: 'EPERM' }));
    return handle;
  };
  Object.defineProperty(process, 'platform', { value: 'win32' });
}`;

t.test('as on Windows', async (t) => {
  const w = started(t, { 'docs/index.html': 'docs' });
  w.write({ 'windows.cjs': AS_ON_WINDOWS }, w.dir);
  const peg = (...args) => w.run([PEG[0], '--require', `${w.dir}/windows.cjs`, PEG[1], ...args]);
  w.must(peg('deploy', '-y'));
  w.must(peg('sync', '--to', '../copy'));
  t.equal(fs.readFileSync(`${w.dir}/copy/docs/${w.revision('docs')}/index.html`, 'utf8'), 'docs');

  w.write({ 'apps/web/dist/index.html': 'web' });
  const flags = ['--dir', 'apps\\web\\dist', '--tree', 'apps\\web'];
  w.must(peg('deploy', ...flags));
  t.equal(w.read('apps/web'), 'web');
  t.strictSame(json(peg('config', '--json', ...flags)), { dir: 'apps/web/dist', tree: 'apps/web' });

  await t.test('a pager that is missing exits with 1', needs('script'), async (t) => {
    const log = w.run(['script', '-qec', `${PEG.join(' ')} log -f`, '/dev/null'], {
      env: { GIT_PAGER: 'exit 1' },
    });
    t.match(log.stdout, 'Tagger: Author');
  });
});

t.test('as on macOS', async (t) => {
  const w = project(t);
  const [composed, decomposed] = ['NFC', 'NFD'].map((form) => 'été/café.png'.normalize(form));
  const files = { 'index.html': '', [decomposed]: 'image' };
  w.must(deployBuild(w, files));
  t.equal(w.read('.', decomposed), 'image', 'by default a name keeps its bytes');
  w.git('config', 'core.precomposeUnicode', 'true');
  w.must(deployBuild(w, files));
  t.equal(w.read('.', composed), 'image');
  t.match(deployBuild(w, { ...files, [composed]: '' }), { status: 1, out: /is there twice/ });
});
