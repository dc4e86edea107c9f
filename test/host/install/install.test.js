import fs from 'node:fs';
import t from 'tap';
import { fingerprint, walk } from '../../helpers/disk.js';
import { LATER_SETTINGS, moveRecords } from '../../helpers/installed-host.js';
import { which } from '../../helpers/needs.js';
import { executable, PROJECT, World } from '../../helpers/world.js';

const installSh = (w, args, options) =>
  w.run([`${PROJECT}/install.sh`, ...args], { cwd: w.dir, ...options });
const recorder = (w) =>
  executable(`#!/bin/sh\ncat >>"${w.dir}/$(basename "$0").$(cat "$(dirname "$0")/helper")"\n`);

t.test('install.sh creates both folders, whatever their names, and can be run again', async (t) => {
  const w = new World(t, { install: false });
  const [repo, root] = [`it's a "repo" $x.git`, 'new/web `root`'];
  const first = installSh(w, [repo, root]);
  t.equal(first.status, 0);
  const last = first.stdout.trim().split('\n').at(-1);
  w.must(w.run(['sh', '-c', last]));
  t.equal(w.git('remote', 'get-url', 'deploy').replace(/^[^:]*:/, ''), `${w.dir}/${repo}`);

  Object.assign(w, { repo: `${w.dir}/${repo}`, root: `${w.dir}/${root}` });
  w.git('remote', 'set-url', 'origin', w.repo);
  t.equal(w.deploy({ 's/index.html': '1' }).verdict, 'ok');
  const before = fingerprint(w.root);
  t.equal(installSh(w, [repo, root]).status, 0);
  t.strictSame(fingerprint(w.root), before);
  t.equal(w.deploy({ 's/index.html': '2' }).out.match(/peghook: ok/g).length, 1);
  t.equal(w.recover().verdict, 'ok');
  t.equal(w.run(['sh', 'post-receive'], { cwd: `${w.repo}/hooks` }).verdict, 'ok');
  t.match(w.hostGit('config', 'core.fsync'), /objects.*reference/);
  t.equal(w.run([`${w.repo}/peghook/program/peghook`, 'doctor', '--repo', w.repo]).status, 0);
});

t.test('install.sh says what is missing', async (t) => {
  const w = new World(t, { install: false });
  w.write({ 'bin/dirname': { link: which('dirname') }, 'bin/cat': { link: which('cat') } }, w.dir);
  const env = { PATH: `${w.dir}/bin` };
  t.match(installSh(w, ['a', 'b'], { env }), {
    status: 1,
    out: /node is missing[^]*git is missing/,
  });
  t.match(installSh(w, ['a']), { status: 2, out: /usage/ });
});

t.test('the demo', async (t) => {
  const w = new World(t, { install: false });
  const { status, stdout } = installSh(w, ['--demo'], { env: { TMPDIR: w.dir } });
  t.equal(status, 0);
  t.match(stdout, /(\w{32}\/index\.html\n){2}[^]*docs, version 2/);
});

t.test('a root that would do harm is refused', async (t) => {
  const w = new World(t, { install: true });
  const install = (repo, root) => w.peghook('install', `${w.dir}/${repo}`, `${w.dir}/${root}`);
  fs.symlinkSync(w.dir, `${w.dir}/alias`);
  t.match(install('b.git', 'alias'), { status: 2, out: /contains the repository/ });
  t.match(install('site.git', 'site.git/www'), { status: 2, out: /lies in the repository/ });
  t.match(install('b.git', 'alias/www'), { status: 2, out: /site\.git already publishes to/ });
  t.match(install('b.git', 'www/sub'), { status: 2, out: /already publishes to/ });
  t.match(install('work', 'x'), { status: 2, out: /not a bare git repository/ });
  t.match(install('work/.git', 'x'), { status: 2, out: /belongs to a working copy/ });
  t.notOk(['b.git', 'x'].some((name) => fs.existsSync(`${w.dir}/${name}`)));

  fs.renameSync(w.repo, (w.repo = `${w.dir}/moved.git`));
  t.equal(install('moved.git', 'www').status, 0, 'a repository that was moved keeps its root');
  w.peghook('uninstall');
  t.equal(install('b.git', 'www').status, 0);
});

t.test('earlier hooks keep running, and uninstall restores them', async (t) => {
  const w = new World(t, { install: false });
  w.write(
    {
      helper: 'seen',
      shared: recorder(w),
      'pre-receive': { link: 'shared' },
      'post-receive': recorder(w),
    },
    `${w.repo}/hooks`,
  );
  const before = fs.readdirSync(`${w.repo}/hooks`);
  for (let i = 0; i < 2; i++) w.must(w.peghook('install', w.repo, w.root));
  t.equal(w.deploy({ 's/index.html': '1' }).verdict, 'ok');
  w.push('main');
  w.recover();
  const zero = '0'.repeat(40);
  const input = `${zero} ${w.git('rev-parse', 'deploy/1')} refs/tags/deploy/1\n${zero} ${w.git('rev-parse', 'main')} refs/heads/main\n`;
  for (const hook of ['pre-receive', 'post-receive'])
    t.equal(fs.readFileSync(`${w.dir}/${hook}.seen`, 'utf8'), input);

  w.write({ shared: executable('#!/bin/sh\nexit 1\n') }, `${w.repo}/hooks`);
  t.equal(w.deploy({ 's/index.html': '2' }).status, 1, 'an earlier gate can still refuse');

  t.equal(w.peghook('uninstall').status, 0);
  t.strictSame(fs.readdirSync(`${w.repo}/hooks`), before);
  t.equal(fs.readlinkSync(`${w.repo}/hooks/pre-receive`), 'shared');
  t.equal(fs.readFileSync(`${w.repo}/hooks/post-receive`, 'utf8'), recorder(w).executable);
  t.notOk(fs.existsSync(`${w.repo}/hooks.before-peghook`));
  t.equal(w.read('s'), '1');
});

t.test('a core.hooksPath that other repositories share', async (t) => {
  const w = new World(t, { install: false });
  w.write({ helper: 'seen', 'post-receive': recorder(w) }, `${w.dir}/all`);
  w.git('config', '--global', 'core.hooksPath', `${w.dir}/all`);
  w.must(w.peghook('install', w.repo, w.root));
  w.must(w.peghook('install', `${w.dir}/second.git`, `${w.dir}/second`));
  w.git('init', '--bare', `${w.dir}/plain.git`);
  t.equal(w.deploy({ 's/index.html': '1' }).verdict, 'ok');
  t.strictSame(fs.readdirSync(`${w.dir}/second`), ['.peghook']);
  t.equal(w.recover().verdict, 'ok');

  const plain = w.run(['git', 'push', `${w.dir}/plain.git`, w.tag({ name: 'retract/bad' })]);
  t.match(plain, { status: 0, verdict: undefined });
  t.match(fs.readFileSync(`${w.dir}/post-receive.seen`, 'utf8'), /deploy\/1[^]*retract\/bad/);

  w.peghook('uninstall');
  t.equal(w.run(['git', 'push', `${w.dir}/second.git`, 'deploy/1']).verdict, 'ok');
  w.peghook('uninstall', `${w.dir}/second.git`);
  t.strictSame(fs.readdirSync(`${w.dir}/all`), ['helper', 'post-receive']);
});

t.test('the scripts survive a checkout with core.autocrlf', async (t) => {
  const w = new World(t, { install: false });
  for (const name of ['.gitattributes', 'install.sh', 'hooks', 'scripts'])
    fs.cpSync(`${PROJECT}/${name}`, `${w.work}/${name}`, { recursive: true });
  w.commit();
  w.git('clone', '--config', 'core.autocrlf=true', w.work, `${w.dir}/crlf`);
  t.equal(w.run(['grep', '-rl', '--exclude-dir=.git', '\r', `${w.dir}/crlf`]).stdout, '');
  t.match(w.run([`${w.dir}/crlf/install.sh`, '--help']), { status: 0, out: /usage/ });
});

t.test('the copy of a host that other tests get is what an install leaves', async (t) => {
  // These hold times and process ids, or code that V8 compiled.
  const VARIES = /^site\.git\/peghook\/(log|state\/lock|state\/cache(\/.*\.code)?)$/;
  const [copy, installed] = [{}, { install: true }].map((options) => {
    const w = new World(t, { ...options, config: LATER_SETTINGS });
    const validRecords = moveRecords(`${w.repo}/peghook/state`, w.root, '/srv/www');
    // One record starts with its time. The config's keys are in the order that they were set.
    const textOf = (file) =>
      fs
        .readFileSync(file, 'utf8')
        .replaceAll(w.dir, '')
        .replace(/^\w{40}\n\{"time":\d+/, '')
        .split('\n')
        .sort()
        .join('\n');
    const files = [...walk(w.dir)]
      .filter(({ path }) => /^(site\.git|www)/.test(path) && !VARIES.test(path))
      .map(({ path, file, stats }) => [path, stats.mode, stats.isFile() && textOf(file)]);
    const staging = `${w.root}/.peghook`;
    return [validRecords, ...files, fs.statSync(staging).mode, textOf(`${staging}/owner`)];
  });
  t.strictSame(copy, installed);
});
