import fs from 'node:fs';
import t from 'tap';
import { fingerprint, inode, listing } from '../../helpers/disk.js';
import { moveRecords } from '../../helpers/installed-host.js';
import { needs } from '../../helpers/needs.js';
import { PROJECT, World } from '../../helpers/world.js';

t.test('a host of format version 1', needs('rsync'), async (t) => {
  const w = new World(t, { install: false });
  w.write({ 'site.git': null }, w.dir);
  w.must(
    w.run(['tar', '--no-same-owner', '-xpzf', `${PROJECT}/test/fixtures/format-1/host.tar.gz`], {
      cwd: w.dir,
    }),
  );
  const moved = moveRecords(`${w.repo}/peghook/state`, '/srv/www', w.root);
  t.strictSame(
    [...new Set(moved.map((name) => name.split('/')[0]))],
    ['cache', 'failures', 'mirrors', 'receipts', 'summary'],
  );
  w.configure({ root: w.root });
  const runs = w.report('log').length;
  const both = () => [w.root, `${w.dir}/mirror`].map(fingerprint);
  const before = both();

  const PATH = w.spyOn('rsync', `echo rsync >>${w.dir}/steps`);
  const install = w.run(
    [process.execPath, `${PROJECT}/dist/peghook.cjs`, 'install', w.repo, w.root],
    { env: { PATH } },
  );
  t.match(install, { status: 0, out: /ok: up to date/ });
  t.strictSame(both(), before, 'neither the root nor the mirror changes');
  t.notOk(fs.existsSync(`${w.dir}/steps`), 'no step runs again, and the mirror is not contacted');
  t.equal(w.report('log').length, runs + 1);
  for (const command of ['status', 'verify', 'doctor'])
    t.equal(w.peghook(command).status, 0, command);
  t.equal(fs.readFileSync(`${w.dir}/steps`, 'utf8'), 'check docs\n', 'doctor tries the check');
  w.write({ steps: null }, w.dir);
  t.strictSame([w.read('docs'), w.read('shop')], ['docs 1\n', 'shop 2\n']);

  const shared = inode(w.live('docs', 'same'));
  w.git('pull', 'origin', 'main');
  w.commit({ 'docs/index.html': 'new' });
  t.equal(
    w.push(w.tag({ name: 'v5', message: 'Tree: docs', date: Math.floor(Date.now() / 1000) }))
      .verdict,
    'ok',
  );
  t.equal(inode(w.live('docs', 'same')), shared);
  t.equal(fs.readFileSync(`${w.dir}/steps`, 'utf8'), 'check docs\nafterDeploy docs\n');
  t.strictSame(listing(`${w.dir}/mirror`), listing(w.root));
  t.strictSame(w.rebuilt(), listing(w.root));
});
