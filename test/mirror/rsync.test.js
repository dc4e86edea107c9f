import fs from 'node:fs';
import net from 'node:net';
import t from 'tap';
import { inode, listing, tamper } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { listen } from '../helpers/servers.js';
import { executable, link, World } from '../helpers/world.js';

t.test('a local mirror follows the root, and keeps what is foreign', needs('rsync'), async (t) => {
  const w = new World(t, { config: { keep: 2, latestLink: true } });
  const mirror = `${w.dir}/the mirror`;
  w.configure({ mirror: `rsync:${mirror}` });
  w.write({ 'a/foreign': '' }, mirror);
  fs.chmodSync(`${mirror}/a`, 0o775);
  const trees = ['a/s', '#[x]* \\ $y', '-z'];
  const ours = () => listing(mirror).filter((line) => !/foreign|^040000/.test(line));
  for (const text of '123') {
    const files = trees.flatMap((tree) => [
      [`${tree}/index.html`, text],
      [`${tree}/same`, 'same'],
      [`${tree}/l`, link('same')],
    ]);
    t.match(w.deploy(Object.fromEntries(files)).out, /ok: .*3 mirrored\n/);
    t.strictSame(ours(), listing(w.root));
  }
  const [live, previous] = w.index('a/s').map((revision) => `${mirror}/a/s/${revision}`);
  t.equal(inode(`${live}/same`), inode(`${previous}/same`));
  t.equal(fs.statSync(`${mirror}/a`).mode & 0o777, 0o775);

  const spied = { env: { PATH: w.spyOn('rsync', `touch ${w.dir}/called`) } };
  w.run([`${w.repo}/peghook/program/peghook`, 'sync', '--repo', w.repo], spied);
  t.notOk(fs.existsSync(`${w.dir}/called`), 'with nothing pending it is not contacted');

  tamper(w, `${live}/same`, 'evil');
  w.write({ '-z': null, [`a/s/${w.index('a/s')[0]}/foreign`]: '' }, mirror);
  t.equal(w.peghook('sync', '--full').status, 0);
  t.strictSame(ours(), listing(w.root));
  t.ok(fs.existsSync(`${live}/foreign`));

  w.configure({ keep: null });
  w.push(
    ...['HEAD', 'HEAD~', 'HEAD~2'].map((at) =>
      w.tag({ name: `retract/${w.revision(trees[1], at)}` }),
    ),
  );
  t.strictSame(w.index(trees[1]), []);
  t.strictSame(ours(), listing(w.root));
  t.ok(fs.existsSync(`${mirror}/a/foreign`));
});

t.test('a mirror that hangs is given up on, and holds back no other', needs('rsync'), async (t) => {
  const port = await listen(
    t,
    net.createServer((socket) => socket.on('error', () => {}).resume()),
  );
  const w = new World(t);
  w.configure({
    // The good mirror has the same limit, and must meet it on a busy machine too.
    stepTimeout: 20,
    mirror: [`rsync:rsync://127.0.0.1:${port}/site`, `rsync:${w.dir}/good`],
  });
  w.commit({ 'index.html': '1' });
  t.match(await w.start(['git', 'push', 'origin', w.tag()]), {
    verdict: 'ok',
    out: /timed out after 20 s/,
  });
  t.equal(w.read('.'), '1');
  t.strictSame(listing(`${w.dir}/good`), listing(w.root));
});

t.test('two hosts behind one remote, one of which misses a push', async (t) => {
  const w = new World(t);
  const second = `${w.dir}/second.git`;
  w.must(w.peghook('install', second, `${w.dir}/second`));
  for (const url of [w.repo, second]) w.git('remote', 'set-url', '--add', '--push', 'origin', url);
  t.equal(w.deploy({ 's/index.html': '1' }).out.match(/peghook: ok/g).length, 2);
  t.strictSame(listing(`${w.dir}/second`), listing(w.root));

  fs.renameSync(second, `${second}.down`);
  t.not(w.deploy({ 's/index.html': '2' }).status, 0);
  fs.renameSync(`${second}.down`, second);
  w.deploy({ 's/index.html': '3' });
  w.push();
  t.equal(w.index('s').length, 3);
  t.strictSame(listing(`${w.dir}/second`), listing(w.root));
});

t.test(
  'neither local damage nor one blocked tree harms the rest of a mirror',
  needs('rsync'),
  async (t) => {
    const w = new World(t);
    const mirror = `${w.dir}/mirror`;
    w.configure({ mirror: `rsync:${mirror}` });
    w.deploy({ 'a/index.html': '1', 'a/file': 'good' });
    const first = `a/${w.index('a')[0]}`;
    const before = listing(`${mirror}/${first}`);
    tamper(w, `${w.root}/${first}/file`, 'evil');
    w.write({ stray: '' }, `${w.root}/${first}`);
    w.write({ 'b/deploy': 'mine' }, mirror);
    t.match(
      w.deploy({ 'a/index.html': '2', 'b/index.html': '' }).out,
      /is behind: b\/deploy is in the way/,
    );
    t.strictSame(listing(`${mirror}/${first}`), before);
    t.strictSame(listing(`${mirror}/a/${w.index('a')[0]}`), listing(w.live('a')));
    t.match(w.report('status').pending, { length: 1, 0: { what: 'mirror', tree: 'b' } });
  },
);

t.test(
  'an upload that fails holds back no other tree, and takes nothing away',
  needs('rsync'),
  async (t) => {
    const w = new World(t, { config: { mirror: 'rsync:../mirror', keep: 1 } });
    const mirror = `${w.dir}/mirror`;
    w.deploy({ 'a/index.html': '1', 'b/index.html': '1' });
    const before = listing(`${mirror}/a`);
    w.commit({ 'a/index.html': '2', 'b/index.html': '2' });
    const script = `cat >"$HOME/list$$"; exec <"$HOME/list$$"; ! grep -qa ${w.revision('a')} "$HOME/list$$" || exit 11`;
    const push = w.run(['git', 'push', 'origin', w.tag()], {
      env: { PATH: w.spyOn('rsync', script) },
    });
    t.match(push, { verdict: 'ok', out: /is behind/ });
    t.strictSame(
      [listing(`${mirror}/a`), listing(`${mirror}/b`)],
      [before, listing(`${w.root}/b`)],
    );
    t.equal(w.peghook('sync').status, 0);
    t.strictSame(listing(mirror), listing(w.root));
  },
);

t.test("a damaged revision does not displace the mirror's good one", needs('rsync'), async (t) => {
  const w = new World(t, { config: { mirror: 'rsync:../mirror', keep: 1 } });
  w.deploy({ 's/index.html': '1' });
  const before = listing(`${w.dir}/mirror`);
  w.configure({ mirror: null });
  w.deploy({ 's/index.html': '2' });
  fs.rmSync(w.live('s', 'index.html'));
  w.configure({ mirror: 'rsync:../mirror' });
  t.match(w.peghook('sync'), { status: 1, out: /index\.html is missing in the content root/ });
  t.strictSame(listing(`${w.dir}/mirror`), before);
  t.equal(w.peghook('sync', '--full').status, 0);
  t.strictSame(listing(`${w.dir}/mirror`), listing(w.root));
});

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
