// Pushes through a real SSH server.
import t from 'tap';
import { started } from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { walk } from '../helpers/disk.js';
import { bareBin, holdInCheck } from '../helpers/hooks.js';
import { needs } from '../helpers/needs.js';
import { recipe } from '../helpers/pages.js';
import { sshd, until } from '../helpers/servers.js';
import { executable, World } from '../helpers/world.js';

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

t.test('the remote that install names', needs('sshd'), async (t) => {
  const w = started(t, { 'index.html': '1' }, { repo: "the site's.git", install: false });
  // Whatever the host's name, this leads to the test's own server.
  w.env.GIT_SSH_COMMAND = await sshd(t, w);
  follow(w, w.peghook('install', w.repo, w.root), /git remote add.*/);
  w.git('push', 'deploy', w.tag());
  t.equal(w.read('.'), '1');
});

t.test('LFS files over plain SSH', needs('git-lfs', 'sshd', 'rsync'), async (t) => {
  const w = new World(t);
  w.env.GIT_SSH_COMMAND = w.env.RSYNC_RSH = await sshd(t, w);
  w.git('remote', 'add', 'deploy', `host:${w.repo}`);
  w.git('lfs', 'install', '--local');
  w.git('lfs', 'track', '*.mp4');
  const copy = (result) =>
    follow(w, result, /rsync -r [^;]*/, { fill: { host: 'host', 'repo.git': w.repo } });
  const env = { GIT_LFS_SKIP_PUSH: '1' };

  w.commit({ 'index.html': '', 'v.mp4': 'by peg' });
  const deploy = (options) => w.peg('deploy', '-y', '--remote', 'deploy', options);
  copy(deploy({}));
  t.strictSame([deploy({ env }).status, w.read('.', 'v.mp4')], [0, 'by peg']);

  w.commit({ 'v.mp4': 'by git' });
  copy(w.run(['git', 'push', 'deploy', w.tag()], { env }));
  t.strictSame([w.peghook('sync').status, w.read('.', 'v.mp4')], [0, 'by git']);

  w.commit({ 'v.mp4': 'by the docs' });
  w.tag();
  w.must(
    w.run([
      'sh',
      '-ec',
      recipe(w, 'docs/reference/configuration.md', 'Git LFS').replace('you@example.com', 'host'),
    ]),
  );
  t.equal(w.read('.', 'v.mp4'), 'by the docs');
});
