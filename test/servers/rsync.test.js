// rsync through a real SSH server.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import { started } from '../helpers/authors.js';
import { inode, listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { relay } from '../helpers/relay.js';
import { sshd } from '../helpers/servers.js';
import { World } from '../helpers/world.js';

t.test(
  'over SSH: unchanged files are not sent, and a cut leaves a sound index',
  needs('rsync', 'sshd'),
  async (t) => {
    const w = new World(t);
    const mirror = `${w.dir}/mirror`;
    const ssh = await sshd(t, w);
    const line = await relay(t, Number(/-p (\d+)/.exec(ssh)[1]));
    w.env.RSYNC_RSH = ssh.replace(/-p \d+/, `-p ${line.port}`);
    w.configure({ mirror: `rsync:host:${mirror}` });
    const deploy = (files) => {
      w.commit(files);
      line.sent = 0;
      return w.start(['git', 'push', 'origin', w.tag()]);
    };
    const big = (name) =>
      Object.fromEntries([1, 2, 3, 4].map((i) => [`my site/${name}${i}`, randomBytes(500_000)]));

    await deploy({ 'my site/index.html': '1', ...big('a') });
    t.ok(line.sent > 2_000_000);
    for (const text of '234') {
      await deploy({ 'my site/index.html': text });
      t.ok(line.sent < 100_000, `${line.sent} bytes`);
    }
    const index = fs.readFileSync(`${mirror}/my site/deploy`, 'utf8');

    line.limit = 1_200_000;
    t.match(await deploy(big('b')), { verdict: 'ok', out: /the mirror .* is behind/ });
    t.ok(fs.existsSync(`${mirror}/my site/${w.revision('my site')}`), 'it was cut midway');
    t.equal(fs.readFileSync(`${mirror}/my site/deploy`, 'utf8'), index);
    t.match(w.report('status'), { status: 1, failed: [{ what: 'mirror' }] });

    line.limit = Infinity;
    await deploy({});
    t.strictSame(listing(mirror), listing(w.root));
    t.equal(w.report('status').status, 0);
  },
);

/** Has today's rsync speak protocol 29, and take only those of peghook's flags that 2.6.9 and macOS's openrsync have. */
const OLD_RSYNC = `[ "$1" != --version ] || exec echo 'rsync  version 2.6.9  protocol version 29'
for word; do case $word in
  --) break ;;
  --files-from=* | --include-from=* | --exclude=* | --chmod=u+rwX | --list-only | --delete) ;;
  -*[!0cdlprtHIO]*) echo "rsync: $word: unknown option" >&2; exit 1 ;;
esac; done
exec $real --protocol=29 "$@"`;

t.test("peg with host, and macOS's rsync", needs('rsync', 'sshd'), async (t) => {
  const w = started(t, { 'a/b/index.html': '1', 'a/b/same': 'same' }, { install: false });
  w.write({ 'a/foreign': '' }, w.root);
  fs.chmodSync(`${w.root}/a`, 0o775);
  Object.assign(w.env, { RSYNC_RSH: await sshd(t, w), PATH: w.spyOn('rsync', OLD_RSYNC) });
  w.must(w.peg('config', '--host', `host:${w.root}`));
  for (const text of '12') {
    w.commit({ 'a/b/index.html': text });
    t.equal(w.peg('deploy', '-y').status, 0);
  }
  const [live, previous] = w.index('a/b');
  t.strictSame([w.read('a/b'), fs.statSync(`${w.root}/a`).mode & 0o777], ['2', 0o775]);
  t.equal(inode(w.live('a/b', 'same')), inode(`${w.root}/a/b/${previous}/same`));
  t.equal(w.peg('retract', '-y', live).status, 0);
  t.strictSame(fs.readdirSync(`${w.root}/a/b`).sort(), [previous, 'deploy'].sort());
});

t.test(
  'a mirror behind rrsync, with no folder yet',
  needs('rrsync', 'python3', 'sshd'),
  async (t) => {
    const w = new World(t, { config: { mirror: 'rsync:host:site', keep: 1, latestLink: true } });
    fs.mkdirSync(`${w.dir}/jail`);
    w.env.RSYNC_RSH = await sshd(t, w, `ForceCommand rrsync ${w.dir}/jail`);
    for (const text of '12') t.match(w.deploy({ 's/index.html': text }).out, /ok: .*1 mirrored\n/);
    t.strictSame(listing(`${w.dir}/jail/site`), listing(w.root));
  },
);
