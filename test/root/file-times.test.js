// A restore with `cp -r` gives every file the same time, and so one ETag to all files of a size.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import { inode, listing, walk } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { freePort } from '../helpers/servers.js';
import { get, inThePresent, serveSites } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

const SITE = { 'peghook.http://localhost.tree': '.' };
const PREVIEWS = { 'peghook.http://localhost.previews': 'http://*.p.localhost' };

/** Worked out here from the definition, not by the code under test. */
function timeFor(bytes) {
  const id = createHash('sha1').update(`blob ${bytes.length}\0`).update(bytes).digest('hex');
  const [first, last] = [Date.UTC(2034, 0), Date.UTC(2038, 0)];
  return first + (parseInt(id.slice(0, 12), 16) % ((last - first) / 1000)) * 1000;
}

/** The published files below `top` that lack the time of their content. */
const mistimed = (top) =>
  [...walk(top)]
    .filter(({ path, stats }) => stats.isFile() && path !== 'deploy')
    .filter(({ file, stats }) => stats.mtimeMs !== timeFor(fs.readFileSync(file)))
    .map(({ path }) => path);

function restore(w) {
  w.must(w.run(['sh', '-ec', 'mv "$0" "$0.old"; cp -r "$0.old" "$0"; rm -r "$0.old"', w.root]));
}

/** Deploys the pages A and B, which have one size, and gives the commit of A. */
function deployTwo(w) {
  w.deploy({ 'index.html': 'A', 'same.js': 'same', 'old.js': 'old' });
  const commit = w.git('rev-parse', 'HEAD');
  w.deploy({ 'index.html': 'B', 'old.js': null });
  return commit;
}

const rollBack = (w, at) => w.push(w.tag({ at }));

t.test('verify finds wrong times in all that a site serves, and the hook mends them', async (t) => {
  const w = inThePresent(new World(t, { config: { ...SITE, ...PREVIEWS } }));
  deployTwo(w);
  w.deploy({ 'index.html': 'C' }, { name: 'preview/c' });
  t.strictSame(mistimed(w.root), []);
  restore(w);
  const wrong = mistimed(w.root);
  t.equal(wrong.length, 7);
  const { status, altered } = w.report('verify');
  t.strictSame([status, altered.sort()], [1, wrong.sort()]);
  t.strictSame(mistimed(w.root).sort(), wrong, 'verify changes nothing');

  t.match(w.recover().out, /ok: 7 paths repaired/);
  t.strictSame(mistimed(w.root), []);
  t.equal(w.peghook('verify').status, 0);

  fs.utimesSync(w.live('.', 'index.html'), 0, timeFor('A') / 1000);
  t.strictSame(w.report('verify').altered, [`${w.index('.')[0]}/index.html`], "another's time");
});

t.test('a rollback after a restore is no 304', needs('nginx', 'caddy'), async (t) => {
  const port = await freePort();
  const w = new World(t, { config: { [`peghook.http://localhost:${port}.tree`]: '.' } });
  const first = deployTwo(w);
  const ports = Object.entries(await serveSites(t, w, port));
  restore(w);
  // The copy may have run across the end of a second.
  for (const { file, stats } of walk(w.root)) if (stats.isFile()) fs.utimesSync(file, 1e9, 1e9);
  const seen = await Promise.all(ports.map(([, at]) => get(at, '/')));
  t.equal(rollBack(w, first).verdict, 'ok');
  t.strictSame(mistimed(w.live('.')), []);
  for (const [i, [name, at]] of ports.entries())
    t.has(await get(at, '/', { 'if-none-match': seen[i].etag }), { status: 200, body: 'A' }, name);
});

t.test('behind a latest link, a revision needs its times while it is live', async (t) => {
  const w = new World(t, { config: { latestLink: true } });
  const first = deployTwo(w);
  restore(w);
  const [live, older] = w.index('.');
  t.strictSame(w.report('verify').altered, [`${live}/index.html`, `${live}/same.js`]);
  w.must(w.recover());
  t.strictSame(mistimed(w.live('.')), []);
  t.equal(mistimed(`${w.root}/${older}`).length, 3);
  t.equal(w.peghook('verify').status, 0);
  rollBack(w, first);
  t.strictSame(mistimed(w.root), []);
});

t.test('a new revision takes no wrong time from the one that it shares files with', async (t) => {
  for (const [name, config, spoil] of [
    ['a restored site', SITE, restore],
    ['a restored latest link', { latestLink: true }, restore],
    ['a new site', {}, (w) => w.configure(SITE)],
    ['a new latest link', {}, (w) => w.configure({ latestLink: true })],
  ]) {
    const w = new World(t, { config });
    w.deploy({ 'index.html': 'A', 'same.txt': 'same' });
    spoil(w);
    const shared = inode(w.live('.', 'same.txt'));
    w.deploy({ 'index.html': 'B' });
    t.strictSame(mistimed(w.live('.')), [], name);
    t.equal(inode(w.live('.', 'same.txt')), shared, `${name}: the file is still shared`);
  }
});

t.test('a wrong time is no drift, and keeps nothing from a mirror', needs('rsync'), async (t) => {
  const w = new World(t, { config: { ...SITE, onDrift: 'abort' } });
  deployTwo(w);
  restore(w);
  w.configure({ mirror: `rsync:${w.dir}/mirror` });
  t.match(w.deploy({ 'index.html': 'C' }).out, /ok: 1 revision published, 3 mirrored\n/);
  t.strictSame(listing(`${w.dir}/mirror`), listing(w.root));
  w.must(w.recover());
  t.strictSame(mistimed(`${w.dir}/mirror`), []);
});

t.test('an LFS file that got its time after it was published passes verify', async (t) => {
  const w = new World(t);
  const oid = createHash('sha256').update('video').digest('hex');
  w.write({ [`lfs/objects/${oid.slice(0, 2)}/${oid.slice(2, 4)}/${oid}`]: 'video' }, w.repo);
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize 5\n`;
  w.deploy({ 'index.html': 'A', 'early.mp4': pointer });
  w.must(w.peghook('site', 'http://localhost'));
  w.deploy({ 'late.mp4': pointer });
  t.equal(w.read('.', 'late.mp4'), 'video');
  t.equal(w.peghook('verify').status, 0);
});

t.test("another user's files are replaced", needs('root', 'setpriv'), async (t) => {
  const w = new World(t, { config: SITE });
  const asOwner = ['setpriv', '--reuid=7001', '--regid=7001', '--clear-groups'];
  if (w.run([...asOwner, process.execPath, '-v']).status !== 0)
    return t.pass('', { skip: 'needs a Node that other users can run' });
  const first = deployTwo(w);
  const spoil = () => {
    w.must(w.run(['chown', '-hR', '7001:7001', w.repo, w.root]));
    for (const { path, file, stats } of walk(w.root)) {
      if (!stats.isFile() || path === 'deploy') continue;
      fs.chownSync(file, 7002, 7002);
      fs.utimesSync(file, 1e9, 1e9);
    }
  };

  spoil();
  t.equal(w.recover().verdict, 'ok');
  t.strictSame(mistimed(w.root), []);
  const [a, b] = w.index('.').map((revision) => inode(`${w.root}/${revision}/same.js`));
  t.equal(a, b, 'revisions still share their files');
  t.equal(w.peghook('verify').status, 0);

  // An ordinary run, as a push has: it rolls back, and then deploys.
  for (const at of [first, w.commit({ 'index.html': 'C' })]) {
    w.tag({ at });
    w.must(w.run(['chown', '-R', '0', w.repo]));
    w.smuggle();
    spoil();
    t.equal(w.peghook('sync').verdict, 'ok');
    t.strictSame([w.index('.')[0], mistimed(w.live('.'))], [w.revision('.', at), []]);
  }
});
