import fs from 'node:fs';
import t from 'tap';
import { listing, walk } from '../../helpers/disk.js';
import { bareBin, holdInCheck } from '../../helpers/hooks.js';
import { LONG, needs, which } from '../../helpers/needs.js';
import { until } from '../../helpers/servers.js';
import { executable, link, World } from '../../helpers/world.js';

t.test('a push with no deploy tag starts no Node; a Node that is gone is reported', async (t) => {
  const w = new World(t, { config: { branch: 'live' } });
  const program = `${w.repo}/peghook/program`;
  w.write({ node: executable(`#!/bin/sh\ntouch ${w.dir}/started\n`) }, program);
  w.commit({ 's/index.html': '' });
  for (const name of ['nightly', 'a'.repeat(31), 'g'.repeat(32), 'x/deploy/1']) w.tag({ name });
  t.equal(w.push('--tags', 'main').status, 0);
  t.notOk(fs.existsSync(`${w.dir}/started`));

  w.write({ node: link('/gone/node') }, program);
  const push = w.run(['git', 'push', 'origin', w.tag()], { env: { PATH: bareBin(w) } });
  t.match(push, { status: 1, verdict: 'failed', out: /Node .* is gone.*\n.*install/ });
  t.equal(w.push().verdict, 'ok', 'one on the PATH will do');

  w.configure({ tag: 'v*' });
  const other = w.push(w.tag({ name: 'weekly' }));
  t.strictSame([other.status, /peghook:/.test(other.out)], [0, false], 'Node matches the glob');
});

t.test(
  "git's variables and the pusher's settings reach neither the clone nor a step",
  async (t) => {
    const w = new World(t);
    w.configure({ check: `env >>${w.dir}/env`, afterDeploy: `env >>${w.dir}/env` });
    w.commit({ 's/index.html': 'a\n' });
    const settings = `-c core.autocrlf=true -c peghook.root=${w.dir}/theirs -c peghook.maxFiles=0`;
    const push = w.push(`--receive-pack=git ${settings} receive-pack`, w.tag());
    t.equal(push.verdict, 'ok');
    t.equal(w.read('s'), 'a\n');
    t.match(fs.readFileSync(`${w.dir}/env`, 'utf8'), /^PEGHOOK_TREE=s$/m);
    t.notMatch(fs.readFileSync(`${w.dir}/env`, 'utf8'), /^GIT_/m);
  },
);

t.test('a second push waits and says so, and the newer tag is live', async (t) => {
  const w = new World(t);
  const { held, go } = holdInCheck(w);
  const [older, newer] = ['older', 'newer'].map(
    (text) => (w.commit({ 's/index.html': text }), w.tag()),
  );
  const first = w.start(['git', 'push', 'origin', newer]);
  await held();
  const second = w.start(['git', 'push', 'origin', older]);
  await until(() => /waiting for the lock, held by .* for \d+ s/.test(second.soFar()));
  go();
  t.equal((await first).verdict, 'ok');
  t.match(await second, { verdict: 'ok', out: /deploy\/1 is not live in s/ });
  t.equal(w.read('s'), 'newer');
});

t.test('a push that waits goes by the config as it is when its turn comes', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  const { held, go } = holdInCheck(w);
  const [one, two] = ['1', '2'].map((text) => (w.commit({ 's/index.html': text }), w.tag()));
  const first = w.start(['git', 'push', 'origin', one]);
  await held();
  // The first run has read the tags by now.
  const second = w.start(['git', 'push', 'origin', two]);
  await until(() => /waiting for the lock/.test(second.soFar()));
  w.configure({ keep: null });
  go();
  await Promise.all([first, second]);
  t.equal(w.index('s').length, 2);
});

const TAGS = LONG ? 2000 : 400;

t.test(
  `${TAGS} tags in one push, with 256 descriptors, and output that no pipe fills with`,
  async (t) => {
    const w = new World(t);
    const commit = (i) =>
      `commit refs/tags/deploy/${i}\ncommitter A <a@example.com> ${1e9 + i} +0000\ndata 0\n` +
      `M 644 inline t${i % 50}/index.html\ndata <<.\n${i % 200}\n.\n`;
    w.gitWith(Array.from({ length: TAGS }, (_, i) => commit(i)).join('\n'), 'fast-import');
    const push = w.run(['sh', '-c', 'ulimit -n 256 && git push --quiet --tags origin']);
    t.equal(push.verdict, 'ok');
    t.ok(push.out.length < 16_000);
    t.equal(w.index('t49').length, 4);
    t.equal(w.read('t49'), '199\n');
  },
);

t.test('a damaged clone, damaged caches and a gc change nothing', async (t) => {
  const w = new World(t);
  const state = `${w.repo}/peghook/state`;
  const caches = () =>
    [...walk(`${state}/cache`)].filter(({ stats }) => stats.isFile()).map(({ file }) => file);
  const faults = {
    'a stale index.lock': () => w.write({ 'clone/index.lock': '', 'clone/HEAD.lock': '' }, state),
    'a corrupt clone': () =>
      w.write({ 'clone/HEAD': 'junk', 'clone/config': '[', 'clone/objects': '' }, state),
    'a file for a clone': () => w.write({ clone: 'junk' }, state),
    'truncated caches': () => caches().forEach((file) => fs.truncateSync(file, 60)),
    'caches with a wrong digit': () =>
      caches().forEach((file) =>
        fs.writeFileSync(
          file,
          fs.readFileSync(file, 'utf8').replace(/(?<=\n.*"[0-9a-f]{20})[0-9a-f]/g, '0'),
        ),
      ),
    'git gc --prune=now': () => w.hostGit('gc', '--prune=now'),
  };
  w.deploy({ 's/index.html': '0', 's/same': 'same' });
  for (const [name, fault] of Object.entries(faults)) {
    fault();
    t.equal(w.deploy({ 's/index.html': name }).verdict, 'ok', name);
  }
  t.strictSame(listing(w.root), w.rebuilt());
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
