import { mount, needsMounts } from '../helpers/mounts.js';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import { started } from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { fingerprint, inode, listing, tamper } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { World } from '../helpers/world.js';

/** A world whose repository or root lies on a file system of its own, of 6 MB. */
function onSmallDisk(t, which) {
  const w = new World(t, { install: false });
  const disk = `${w.dir}/disk`;
  mount(t, disk, '-t', 'tmpfs', '-o', 'size=6m', 'tmpfs');
  w[which] = `${disk}/${which}`;
  w.must(w.peghook('install', w.repo, w.root));
  w.git('remote', 'set-url', 'origin', w.repo);
  w.deploy({ 's/index.html': '1', 's/same': 'same' });
  return { w, disk, free: () => fs.statfsSync(disk).bavail };
}

t.test('a full disk under the root', needsMounts, async (t) => {
  const { w, disk, free } = onSmallDisk(t, 'root');
  const first = inode(w.live('s', 'same'));
  const [before, space] = [fingerprint(w.root), free()];
  t.match(w.deploy({ 's/big': randomBytes(8e6) }), { verdict: 'failed', out: /the disk is full/ });
  t.strictSame(
    [fingerprint(w.root), free()],
    [before, space],
    'the index is unchanged, and the space is given back',
  );
  t.equal(w.deploy({ 't/index.html': 'small' }, { message: 'Tree: t' }).verdict, 'ok');

  w.must(w.run(['mount', '-o', 'remount,size=20m', disk]));
  t.equal(w.peghook('sync').status, 0);
  t.strictSame(listing(w.root), w.rebuilt());
  t.equal(inode(w.live('s', 'same')), first, 'files are shared on another file system too');
});

t.test('a full disk under the repository', needsMounts, async (t) => {
  const { w, disk } = onSmallDisk(t, 'repo');
  // An earlier hook fills the disk once git has stored the push.
  const fill = `#!/bin/sh\ncat /dev/zero >${disk}/filler 2>/dev/null\n`;
  w.write({ 'hooks.before-peghook/post-receive': { executable: fill } }, w.repo);
  fs.rmSync(`${w.repo}/peghook/state`, { recursive: true });
  const before = fingerprint(w.root);
  t.match(w.deploy({ 's/index.html': '2' }), { verdict: 'failed', out: /the disk is full/ });
  t.not(w.deploy({ 's/index.html': '3' }).status, 0);
  t.strictSame(fingerprint(w.root), before);

  w.write({ filler: null, 'repo/hooks.before-peghook': null }, disk);
  t.equal(w.push().verdict, 'ok');
  t.equal(w.index('s').length, 3);
  t.strictSame(listing(w.root), w.rebuilt());
});

t.test('a read-only root', needsMounts, async (t) => {
  const { w, disk } = onSmallDisk(t, 'root');
  w.must(w.run(['mount', '-o', 'remount,ro', disk]));
  t.match(w.deploy({ 's/index.html': '2' }), {
    verdict: 'failed',
    out: /^(?![^]* {4}at )[^]*is read-only/,
  });
  t.equal(w.read('s'), '1');
  t.strictSame(
    ['status', 'doctor'].map((command) => w.peghook(command).status),
    [1, 1],
  );
  w.must(w.run(['mount', '-o', 'remount,rw', disk]));
  t.equal(w.recover().verdict, 'ok');
  t.equal(w.read('s'), '2');
});

t.test(
  'a mirror keeps what it has, whatever fails on the host',
  { ...needs('rsync'), ...needsMounts },
  async (t) => {
    const w = new World(t, { config: { mirror: 'rsync:../mirror', keep: 2 } });
    const mirror = `${w.dir}/mirror`;
    w.deploy({ 's/index.html': 'small' });
    for (const text of '12') w.deploy({ 's/index.html': text, 's/big': randomBytes(2e6) });
    const [two, one] = w.index('s');
    const before = fingerprint(mirror);
    mount(t, w.root, '-t', 'tmpfs', '-o', 'size=1m', 'tmpfs');
    t.match(w.recover(), { status: 1, out: /the disk is full/ });
    t.strictSame([w.read('s'), fingerprint(mirror)], ['small', before]);

    w.must(w.run(['mount', '-o', 'remount,ro', w.root]));
    w.push(w.tag({ name: `retract/${two}` }));
    t.match(
      fs.readFileSync(`${mirror}/s/deploy`, 'utf8'),
      new RegExp(`^${one}/`),
      'a retraction still reaches it',
    );
    t.notOk(fs.existsSync(`${mirror}/s/${two}`));
  },
);

t.test(
  'an edit does not pass on after another file system has covered the root',
  needsMounts,
  async (t) => {
    const w = new World(t);
    w.deploy({ 's/index.html': '1', 's/file': 'good' });
    tamper(w, w.live('s', 'file'), 'evil');
    const uncover = mount(t, w.root, '-t', 'tmpfs', 'tmpfs');
    t.match(w.peghook('sync'), { status: 0, out: /found missing or empty/ });
    uncover();
    w.deploy({ 's/index.html': '2' });
    t.equal(w.read('s', 'file'), 'good');
  },
);

t.test('a folder that cannot be removed fails no later push', needsMounts, async (t) => {
  const w = new World(t, {
    config: { keep: 1, afterDeploy: 'cat "$PEGHOOK_PATH/index.html" >>../steps' },
  });
  w.deploy({ 's/index.html': '1' });
  const first = w.revision('s');
  // A mount point cannot be renamed.
  const unmounts = [w.live('s'), `${w.root}/.peghook/run-dead`].map((folder) =>
    mount(t, folder, '-t', 'tmpfs', 'tmpfs'),
  );
  t.match(w.deploy({ 's/index.html': '2' }), { verdict: 'ok', out: /could not remove s\// });
  t.equal(fs.readFileSync(`${w.dir}/steps`, 'utf8'), '12');
  t.equal(w.push(w.tag({ name: `retract/${first}` })).verdict, 'failed');
  for (const unmount of unmounts) unmount();
  t.equal(w.peghook('sync').status, 0);
});

t.test('a full disk, and a revision that cannot be removed', needsMounts, async (t) => {
  const w = started(t, {}, { install: false });
  const sync = (result) => follow(w, result, /(?<=then run )peghook sync/, { onHost: true });
  mount(t, w.root, '-t', 'tmpfs', '-o', 'size=2m', 'tmpfs');
  w.must(w.peghook('install', w.repo, w.root));
  w.write({ filler: 'x'.repeat(1_500_000) }, w.root);
  const full = w.deploy({ 'index.html': 'x'.repeat(1_000_000) });
  w.write({ filler: null }, w.root);
  sync(full);
  t.equal(w.read('.').length, 1_000_000);

  const folder = w.live('.');
  const unmount = mount(t, folder, '--bind', folder);
  const retract = () => w.peg('retract', '-y', w.revision('.'));
  retract();
  const stuck = retract();
  t.match(stuck, { status: 1, out: /could not remove/ });
  unmount();
  follow(w, stuck, /peg retract -y \w+/);
  t.notOk(fs.existsSync(folder));
});
