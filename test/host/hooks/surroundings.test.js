import fs from 'node:fs';
import t from 'tap';
import { listing, walk } from '../../helpers/disk.js';
import { LONG, needs, which } from '../../helpers/needs.js';
import { sshd, until } from '../../helpers/servers.js';
import { executable, link, World } from '../../helpers/world.js';

/** A PATH with what the hooks need, and no node. */
function bareBin(w) {
  const tools = ['git', 'git-receive-pack', 'sh', 'cat', 'flock', 'sync'];
  w.write(Object.fromEntries(tools.map((name) => [`bin/${name}`, link(which(name))])), w.dir);
  return `${w.dir}/bin`;
}

/** Holds the next deploy in its check, until the returned function is called. */
function holdInCheck(w) {
  w.configure({ check: `touch ${w.dir}/held; until [ -e ${w.dir}/go ]; do sleep 0.02; done` });
  return {
    held: () => until(() => fs.existsSync(`${w.dir}/held`)),
    go: () => w.write({ go: '' }, w.dir),
  };
}

t.test('a push over SSH, with no node on the PATH and umask 077', needs('sshd'), async (t) => {
  const w = new World(t);
  w.write(
    {
      login: executable(
        `#!/bin/sh\numask 077\nexport PATH=${bareBin(w)}\neval "$SSH_ORIGINAL_COMMAND"\n`,
      ),
    },
    w.dir,
  );
  w.env.GIT_SSH_COMMAND = await sshd(t, w, `ForceCommand ${w.dir}/login`);
  w.git('remote', 'set-url', 'origin', `host:${w.repo}`);
  t.equal(w.deploy({ 'a/b/index.html': 'hello', 'a/b/c/d': '' }).verdict, 'ok');
  for (const { path, stats } of walk(w.root))
    t.equal(stats.mode & 0o777, stats.isDirectory() ? 0o755 : 0o444, path);
  await t.test('another user reads it', needs('root'), async (t) => {
    t.equal(
      w.run(['cat', w.live('a/b', 'index.html')], { uid: 65534, gid: 65534 }).stdout,
      'hello',
    );
  });
});

t.test('a push with no deploy tag starts no Node; a Node that is gone is reported', async (t) => {
  const w = new World(t, { config: { tag: 'v*', branch: 'live' } });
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

t.test('the pusher disconnects', needs('sshd'), async (t) => {
  const w = new World(t);
  w.env.GIT_SSH_COMMAND = await sshd(t, w);
  const { held, go } = holdInCheck(w);
  w.commit({ 's/index.html': 'sent' });
  const push = w.start(['git', 'push', `host:${w.repo}`, w.tag()]);
  await held();
  process.kill(-push.child.pid, 'SIGKILL');
  await push;
  go();
  await until(() => w.report('log')[0].outcome === 'ok');
  t.equal(w.read('s'), 'sent');
  t.equal(w.deploy({ 's/index.html': 'next' }).verdict, 'ok');
});

if (LONG)
  t.test(
    '2,000 tags in one push, with 256 descriptors, and output that no pipe fills with',
    async (t) => {
      const w = new World(t);
      const commit = (i) =>
        `commit refs/tags/deploy/${i}\ncommitter A <a@example.com> ${1e9 + i} +0000\ndata 0\n` +
        `M 644 inline t${i % 50}/index.html\ndata <<.\n${i % 200}\n.\n`;
      w.gitWith(Array.from({ length: 2000 }, (_, i) => commit(i)).join('\n'), 'fast-import');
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
