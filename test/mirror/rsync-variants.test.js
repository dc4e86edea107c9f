// Other rsyncs than this machine's, over a real SSH server.
import fs from 'node:fs';
import t from 'tap';
import { started } from '../helpers/authors.js';
import { inode, listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { sshd } from '../helpers/servers.js';
import { executable, World } from '../helpers/world.js';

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

t.test('a mirror whose rsync is the old one', needs('rsync'), async (t) => {
  const w = new World(t);
  w.write({ rsh: executable('#!/bin/sh\nshift 2\nexec rsync --protocol=29 "$@"\n') }, w.dir);
  w.env.RSYNC_RSH = `${w.dir}/rsh`;
  w.configure({ mirror: `rsync:host:${w.dir}/mirror` });
  t.match(w.deploy({ 'a/b/index.html': '' }).out, /ok: .*1 mirrored\n/);
  t.equal(w.peghook('doctor').status, 0);
  t.strictSame(listing(`${w.dir}/mirror`), listing(w.root));
});

t.test('a mirror that is not mounted does not pass for an empty one', needs('rsync'), async (t) => {
  const w = new World(t);
  fs.mkdirSync(`${w.dir}/volume`);
  w.configure({ mirror: 'rsync:../volume/www' });
  w.deploy({ 's/index.html': '' });
  fs.renameSync(`${w.dir}/volume`, `${w.dir}/away`);
  t.match(w.push(w.tag({ name: `retract/${w.revision('s')}` })).out, /is behind/);
  t.match(w.peghook('doctor'), { status: 1, out: /mirrors: the mirror .* cannot be written/ });
  fs.renameSync(`${w.dir}/away`, `${w.dir}/volume`);
  w.must(w.peghook('sync'));
  t.strictSame(fs.readdirSync(`${w.dir}/volume/www/s`), []);
});
