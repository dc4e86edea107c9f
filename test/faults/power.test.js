import { mount, needsMounts } from '../helpers/mounts.js';
import fs from 'node:fs';
import t from 'tap';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { executable, World } from '../helpers/world.js';
import { ALL, CONFIG, INTERFERE, prepare } from './scenario.js';

/** With no timed commit, only a flush makes a change durable. XFS commits every 30 s regardless. */
const FILE_SYSTEMS = {
  ext4: {
    make: 'mkfs.ext4 -q -b 4096 -N 16384 "$0" 64M',
    live: 'loop,commit=3600,noauto_da_alloc',
    copy: 'loop',
  },
  xfs: { make: 'truncate -s 300M "$0" && mkfs.xfs -q "$0"', live: 'loop', copy: 'loop,nouuid' },
};

/**
 * A copy of a mounted image is what a power cut would leave. The repository and the root are on
 * two, so that neither is flushed by the other. Returns what was torn or lost, over all the cuts.
 */
function cutPower(t, { make, live, copy }, { bulk, flushing }) {
  const w = new World(t, { install: false });
  const disks = ['git', 'web'];
  for (const disk of disks) {
    w.must(w.run(['sh', '-c', `PATH=$PATH:/sbin; ${make}`, `${w.dir}/${disk}.img`]));
    mount(t, `${w.dir}/${disk}`, '-o', live, `${w.dir}/${disk}.img`);
  }
  Object.assign(w, { repo: `${w.dir}/git/site.git`, root: `${w.dir}/web/www` });
  w.must(w.peghook('install', w.repo, w.root));
  w.git('remote', 'set-url', 'origin', w.repo);
  w.configure(CONFIG);
  const damageIn = prepare(w, bulk);
  w.run(['sync', '-f', w.repo, w.root]);

  // Before a cut, a neighbour's flush commits the journal: the renames, but not the data.
  const cut = `cd ${w.dir}; echo "$1" >web/neighbour; sync web/neighbour; cp --sparse=always web.img "cut-$1.img"`;
  const env = {
    ...INTERFERE,
    AT_EACH: cut,
    ONLY_CALL: ALL && !bulk ? '' : 'after renameSync',
    // A large deploy is cut only from the moment that its revisions go into the root.
    ONLY_IF_EXISTS: bulk ? `${w.root}/new` : '',
  };
  if (!flushing) {
    w.configure({ 'core.fsync': 'none' });
    w.write({ 'bin/sync': executable('#!/bin/sh\n[ "$1" = -f ] || exec /bin/sync "$@"\n') }, w.dir);
    Object.assign(env, { NO_FLUSH: '1', PATH: `${w.dir}/bin:${w.env.PATH}` });
  }
  const inspect = (image, look) => {
    const unmount = mount(t, `${w.dir}/after`, '-o', copy, `${w.dir}/${image}`);
    const found = look(`${w.dir}/after`);
    unmount();
    fs.rmSync(`${w.dir}/${image}`);
    return found;
  };

  t.equal(w.run(['git', 'push', '--tags', 'origin'], { env }).verdict, 'ok');
  const cuts = fs.readdirSync(w.dir).filter((name) => name.startsWith('cut-'));
  const torn = cuts.flatMap((image) => inspect(image, (top) => damageIn(`${top}/www`)));

  // A push with no neighbour to help it, and a cut right after its "ok".
  w.commit({
    'a/index.html': 'last',
    ...Object.fromEntries(Array.from({ length: bulk }, (_, i) => [`a/bulk/${i}`, `new ${i}`])),
  });
  const tag = w.tag();
  t.equal(w.run(['git', 'push', 'origin', tag], { env: { ...env, AT_EACH: '' } }).verdict, 'ok');
  for (const disk of disks)
    w.must(w.run(['cp', '--sparse=always', `${disk}.img`, `ok-${disk}.img`], { cwd: w.dir }));
  const hasTag = (top) =>
    w.run(['git', '--git-dir', `${top}/site.git`, 'archive', tag]).status === 0;
  const hasSite = (top) => listing(`${top}/www`).join() === listing(w.root).join();
  const lost = [
    ...(inspect('ok-git.img', hasTag) ? [] : ['the tag']),
    ...(inspect('ok-web.img', hasSite) ? [] : ['the site']),
  ];
  t.comment(
    `${cuts.length + 1} cuts: ${torn.length} paths torn, lost: ${lost.join(', ') || 'nothing'}`,
  );
  return { cuts: cuts.length, torn, lost };
}

for (const [name, fileSystem] of Object.entries(FILE_SYSTEMS)) {
  const options = { ...needs(`mkfs.${name}`, '/dev/loop-control'), ...needsMounts };
  // A large deploy is flushed in another way than a small one.
  for (const [size, bulk] of Object.entries({ small: 0, large: 120, huge: 1600 })) {
    const title = `${name}: power cuts in a ${size} deploy tear nothing, and lose nothing acknowledged`;
    t.test(title, options, async (t) => {
      const { cuts, torn, lost } = cutPower(t, fileSystem, { bulk, flushing: true });
      t.ok(cuts >= 5);
      t.strictSame({ torn, lost }, { torn: [], lost: [] });
    });
  }

  t.test(`${name}: with flushing taken out, the same cuts do damage`, options, async (t) => {
    const { torn, lost } = cutPower(t, fileSystem, { bulk: 0, flushing: false });
    t.ok(torn.length > 0);
    // XFS's timed commit may come just before the last cut, and save what was not flushed.
    if (name === 'ext4') t.strictSame(lost, ['the tag', 'the site']);
  });
}
