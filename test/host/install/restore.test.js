// Hosts with other file systems, tools, users and pasts than a fresh one has.
import { mount, needsMounts } from '../../helpers/mounts.js';
import fs from 'node:fs';
import t from 'tap';
import { follow, followOnHost } from '../../helpers/cures.js';
import { listing } from '../../helpers/disk.js';
import { needs, which } from '../../helpers/needs.js';
import { blocks, recipe } from '../../helpers/pages.js';
import { until } from '../../helpers/servers.js';
import { executable, link, World } from '../../helpers/world.js';

/** Leaves the root, and puts a bare copy of the repository as it was at `backup` in its place. */
function restore(w, backup) {
  fs.rmSync(w.repo, { recursive: true });
  w.git('clone', '--mirror', backup, w.repo);
  return w.peghook('install', w.repo, w.root);
}

t.test('a backup with no config', async (t) => {
  const w = new World(t, { config: { tag: 'v*', latestLink: true } });
  w.deploy({ 's/index.html': 'ancient' });
  for (const name of ['v2', 'v3'])
    w.deploy({ 's/index.html': name, 'n/index.html': name }, { name });
  const site = listing(w.root);
  w.git('clone', '--mirror', w.repo, `${w.dir}/copy`);
  const install = restore(w, `${w.dir}/copy`);
  t.match(install, {
    status: 1,
    out: /peghook\.tag does not match it[^]*have no deploy tag, and stay as they are: n\n/,
  });
  w.peghook('sync');
  t.strictSame(listing(w.root), site);
  followOnHost(w, install);
  t.strictSame([w.peghook('sync').status, listing(w.root)], [0, site]);
});

t.test("the docs' backup, and one that is older than the site", async (t) => {
  const w = new World(t, { config: { tag: 'v*' } });
  const run = (heading) =>
    w.run(['sh', '-ec', recipe(w, 'docs/recovery.md', heading)], { cwd: w.dir });
  const lose = () => (fs.rmSync(w.repo, { recursive: true }), run('Restoring'));
  w.deploy({ 'index.html': '1' }, { name: 'v1' });
  w.must(run('Backups'));
  t.match(lose(), { status: 0, out: /ok: up to date/ });

  w.deploy({ 'index.html': '2' }, { name: 'v2' });
  const install = lose();
  t.match(install, { status: 1, out: /may come from tags that this repository lacks/ });
  t.strictSame([w.peghook('sync').status, w.read('.')], [1, '2']);
  follow(w, install, /git push --tags <remote>/);
  t.strictSame([w.peghook('status').status, w.read('.')], [0, '2']);
  follow(w, lose(), /rm peghook.*/, { onHost: true });
  t.equal(w.read('.'), '1');
});

t.test('a new repository over an old root; an upgrade over a deleted tag', async (t) => {
  const w = new World(t);
  for (const text of '123') w.deploy({ 'index.html': text });
  const all = w.index('.');
  fs.rmSync(w.repo, { recursive: true });
  w.must(w.peghook('install', w.repo, w.root));
  t.match(w.push('deploy/3').out, /tags that this repository lacks/);
  t.strictSame(w.index('.'), all);
  t.notMatch(w.push().out, /failing/);
  w.hostGit('tag', '-d', 'deploy/3');
  t.strictSame([w.peghook('install', w.repo, w.root).status, w.read('.')], [0, '2']);
});

t.test('builds and a site whose repository is lost', async (t) => {
  const w = new World(t);
  const build = (text) => {
    w.write({ 'plain/dist/index.html': text }, w.dir);
    return w.peg('deploy', '-y', { cwd: `${w.dir}/plain` });
  };
  fs.mkdirSync(`${w.dir}/plain`);
  w.must(w.peg('config', '--dir', 'dist', '--remote', w.repo, { cwd: `${w.dir}/plain` }));
  w.must(w.peghook('site', 'http://localhost:8080'));
  w.must(build('1'));
  w.must(w.run(['cp', '-a', w.repo, `${w.dir}/backup`]));
  for (const text of '23') w.must(build(text));
  const install = restore(w, `${w.dir}/backup`);
  const lost = /has a site on localhost that this repository has no settings for/;
  t.match(w.peghook('doctor'), { status: 1, out: lost });
  t.match(build('3'), { status: 0, out: lost });
  follow(w, install, /rm peghook.*/, { onHost: true });
  t.strictSame([w.read('.'), w.index('.').length], ['3', 2]);
});

t.test('a root in a lower layer of overlayfs', needsMounts, async (t) => {
  const w = new World(t);
  for (const text of '123') w.deploy({ 's/index.html': text, 's/d/same': '' });
  const [third, second, first] = w.index('s');
  fs.renameSync(w.root, `${w.dir}/lower`);
  mount(t, `${w.dir}/layers`, '-t', 'tmpfs', 'tmpfs');
  w.write({ 'upper/.keep': '', 'work/.keep': '' }, `${w.dir}/layers`);
  const layers = `lowerdir=${w.dir}/lower,upperdir=${w.dir}/layers/upper,workdir=${w.dir}/layers/work`;
  // Container engines turn off the renaming of lower folders too.
  mount(t, w.root, '-t', 'overlay', '-o', `${layers},redirect_dir=off`, 'overlay');
  t.match(w.push(w.tag({ name: `retract/${third}` })).out, /ok: .*1 removed/);
  t.strictSame(fs.readdirSync(`${w.root}/s`).sort(), [first, second, 'deploy'].sort());

  // A removal that stops midway leaves a part, which a rollback must not take for the whole.
  const unblock = mount(t, `${w.root}/s/${first}/d`, '-t', 'tmpfs', 'tmpfs');
  w.configure({ keep: 1 });
  t.match(w.peghook('sync'), { status: 1, out: /could not remove/ });
  t.match(w.push(w.tag({ at: 'HEAD~2' })), { verdict: 'failed', out: /partly deleted/ });
  unblock();
  w.write({ [`s/${first}/d/same`]: null }, w.root);
  t.strictSame([w.peghook('sync').status, w.index('s')], [0, [first]]);
  t.match(w.report('verify'), { status: 0, foreign: { length: 1 } });
  t.equal(w.peghook('doctor').status, 0);
});

t.test("doctor names a volume on a tree's folder, and a read-only root", needsMounts, async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  const unmount = mount(t, `${w.root}/s`, '--bind', `${w.root}/s`);
  const cure = /another file system is mounted inside the content root/;
  t.match(w.peghook('doctor'), { status: 1, out: cure });
  t.match(w.deploy({ 's/index.html': '2' }), { verdict: 'failed', out: cure });
  unmount();
  mount(t, w.root, '--bind', '-o', 'ro', w.root);
  t.match(w.peghook('doctor'), { status: 1, out: /cannot write to .*\n.*read-only/ });
});

/** As a user who has no account, and is in the group 7000. */
const as = (uid, ...args) => [
  'setpriv',
  `--reuid=${uid}`,
  `--regid=${uid}`,
  '--groups=7000',
  ...args,
];
const usersOptions = needs('root', 'setpriv');
const nodeIsPublic = (w) => w.run(as(7001, process.execPath, '-v')).status === 0;
const NO_NODE = { skip: 'needs a Node that other users can run' };

function pushAs(w, uid) {
  w.must(w.run(['chown', '-R', String(uid), w.work]));
  const push = w.run(as(uid, 'git', 'push', 'origin', '--tags'), {
    env: { GL_USER: `user${uid}` },
  });
  w.must(w.run(['chown', '-R', '0', w.work]));
  return push;
}

t.test('"Several users", as the docs have it', usersOptions, async (t) => {
  const w = new World(t, { install: false });
  if (!nodeIsPublic(w)) return t.pass('', NO_NODE);
  fs.rmSync(w.repo, { recursive: true });
  w.must(
    w.run(['sh', '-ec', recipe(w, 'docs/host.md', 'Several users').replace(' web ', ' 7000 ')]),
  );
  w.configure({ keep: 2, latestLink: true, afterDeploy: 'true' });
  for (const [i, uid] of [7001, 7002, 7001].entries()) {
    w.commit({ 's/index.html': `${i}`, 's/d/same': 'same', [`n/${i}/index.html`]: '' });
    w.tag();
    t.match(pushAs(w, uid).out, /peghook: ok: \d revisions published(, 1 removed)?\n/);
  }
  t.strictSame(listing(w.root), w.rebuilt());
  t.match(w.report('log'), { 0: { pusher: 'user7001' }, 1: { pusher: 'user7002' } });
  t.equal(w.peghook('doctor').status, 0);
  t.equal(w.run(['ls', `${w.root}/.peghook`], { uid: 65534, gid: 65534 }).status, 2);
});

t.test("a repository that is shared later, by doctor's cures", usersOptions, async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  if (!nodeIsPublic(w)) return t.pass('', NO_NODE);
  w.deploy({ 's/index.html': '1' });
  w.configure({ 'core.sharedRepository': 'group' });
  fs.chownSync(w.repo, 0, 7000);
  let doctor = w.peghook('doctor');
  for (let cures = 0; doctor.status !== 0 && cures < 3; cures++) {
    follow(w, doctor, /(?<=as root, run: ).*/);
    doctor = w.peghook('doctor');
  }
  t.equal(doctor.status, 0);
  w.commit({ 's/index.html': '2' });
  w.tag();
  t.match(pushAs(w, 7002).out, /ok: 1 revision published, 1 removed\n/);
  t.match(w.report('log')[0], { pusher: 'user7002' });
});

t.test("root, on another user's repository", usersOptions, async (t) => {
  const w = new World(t, { install: false });
  if (!nodeIsPublic(w)) return t.pass('', NO_NODE);
  w.deploy({ 's/index.html': '1' });
  w.run(['chown', '-R', '7001:7001', w.repo]);
  w.must(w.peghook('install', w.repo, w.root));
  for (const folder of [w.root, `${w.repo}/peghook/state`]) fs.rmSync(folder, { recursive: true });
  t.equal(w.recover({ env: { SUDO_USER: 'admin' } }).verdict, 'ok');
  t.equal(w.peghook('doctor').status, 0);
  t.equal(w.must(w.run(['find', w.repo, w.root, '-uid', '0'])), '', 'nothing is left to root');
  t.equal(w.report('log')[0].pusher, 'admin');

  w.git('config', '--global', 'safe.bareRepository', 'explicit');
  const lines = ['configuration', 'hosts'].flatMap((page) =>
    blocks(`docs/${page}.md`, 'sh')
      .join('')
      .match(/^git .*\/srv\/site\.git config .*/gm),
  );
  for (const line of lines) {
    const config = fs.readFileSync(`${w.repo}/config`);
    t.equal(w.run(['sh', '-c', line.replace('/srv/site.git', w.repo)]).status, 0, line);
    fs.writeFileSync(`${w.repo}/config`, config);
  }

  w.run(['chown', '-R', '0', `${w.root}/s`]);
  follow(w, w.peghook('doctor'), /chown -R.*/);
  w.commit({ 's/index.html': '2' });
  w.tag();
  t.equal(pushAs(w, 7001).verdict, 'ok');
});

/** Debian builds BusyBox without flock. This takes only its flags, and as NFS, only a file that is open for writing. */
const STRICT_FLOCK = `#!/bin/sh
for word; do case $word in -[nsxu] | [0-9]) ;; *) echo "flock: unrecognized option: $word" >&2; exit 1 ;; esac; done
grep -q '^flags:.*[12]$' /proc/$$/fdinfo/3 || { echo 'flock: Bad file descriptor' >&2; exit 1; }
exec ${which('flock')} "$@"
`;

t.test("BusyBox's tools, and locks as on NFS", needs('busybox'), async (t) => {
  const w = new World(t, { config: { check: `until [ ! -e "$HOME/hold" ]; do sleep 0.02; done` } });
  const applets = ['sh', 'cat', 'sync', 'find', 'cp', 'readlink', 'dirname', 'grep', 'sleep'];
  w.write(
    {
      ...Object.fromEntries(applets.map((name) => [name, link(which('busybox'))])),
      ...Object.fromEntries(['git', 'git-receive-pack'].map((name) => [name, link(which(name))])),
      flock: executable(STRICT_FLOCK),
    },
    `${w.dir}/bin`,
  );
  for (const hook of ['hooks/pre-receive', 'hooks/post-receive']) {
    const text = fs.readFileSync(`${w.repo}/${hook}`, 'utf8');
    w.write({ [hook]: executable(text.replace('/bin/sh', `${w.dir}/bin/sh`)) }, w.repo);
  }
  const env = { PATH: `${w.dir}/bin` };
  const push = () => w.start(['git', 'push', 'origin', w.tag()], { env });
  // From 1,500 files on, find and cp are used too.
  w.commit(
    Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [i ? `d/${i}` : 'index.html', ''])),
  );
  w.write({ hold: '' }, w.dir);
  const pushes = [push(), push()];
  await until(() => pushes.some((one) => /waiting for the lock/.test(one.soFar())));
  w.write({ hold: null }, w.dir);
  t.match(await Promise.all(pushes), [{ verdict: 'ok' }, { verdict: 'ok' }]);
  w.configure({ check: null });
  w.commit({ 'index.html': '2' });
  t.equal((await push()).verdict, 'ok');
  for (const command of ['verify', 'doctor'])
    t.equal(w.run([`${w.repo}/peghook/program/peghook`, command, w.repo], { env }).status, 0);
});
