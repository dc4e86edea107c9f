// Installing over a content root that has content, from a backup or from nothing.
import fs from 'node:fs';
import t from 'tap';
import { follow, followOnHost } from '../../helpers/cures.js';
import { listing } from '../../helpers/disk.js';
import { recipe } from '../../helpers/pages.js';
import { World } from '../../helpers/world.js';

/** Leaves the root, and puts a bare copy of the repository as it was at `backup` in its place. */
function restore(w, backup) {
  fs.rmSync(w.repo, { recursive: true });
  w.git('clone', '--mirror', backup, w.repo);
  return w.peghook('install', w.repo, w.root);
}

t.test('a backup with no config', async (t) => {
  const w = new World(t, { config: { tag: 'v*', latestLink: true } });
  w.deploy({ 's/index.html': 'ancient' });
  for (const name of ['v2', 'v3'])
    w.deploy({ 's/index.html': name, 'n/index.html': name }, { name });
  const site = listing(w.root);
  w.git('clone', '--mirror', w.repo, `${w.dir}/copy`);
  const install = restore(w, `${w.dir}/copy`);
  t.match(install, {
    status: 1,
    out: /peghook\.tag does not match it[^]*have no deploy tag, and stay as they are: n\n/,
  });
  w.peghook('sync');
  t.strictSame(listing(w.root), site);
  followOnHost(w, install);
  t.strictSame([w.peghook('sync').status, listing(w.root)], [0, site]);
});

t.test("the docs' backup, and one that is older than the site", async (t) => {
  const w = new World(t, { config: { tag: 'v*' } });
  const run = (heading) =>
    w.run(['sh', '-ec', recipe(w, 'docs/guides/recovery.md', heading)], { cwd: w.dir });
  const lose = () => (fs.rmSync(w.repo, { recursive: true }), run('Restoring'));
  w.deploy({ 'index.html': '1' }, { name: 'v1' });
  w.must(run('Backups'));
  t.match(lose(), { status: 0, out: /ok: up to date/ });

  w.deploy({ 'index.html': '2' }, { name: 'v2' });
  const install = lose();
  t.match(install, { status: 1, out: /may come from tags that this repository lacks/ });
  t.strictSame([w.peghook('sync').status, w.read('.')], [1, '2']);
  follow(w, install, /git push --tags <remote>/);
  t.strictSame([w.peghook('status').status, w.read('.')], [0, '2']);
  follow(w, lose(), /rm peghook.*/, { onHost: true });
  t.equal(w.read('.'), '1');
});

t.test('a new repository over an old root; an upgrade over a deleted tag', async (t) => {
  const w = new World(t);
  for (const text of '123') w.deploy({ 'index.html': text });
  const all = w.index('.');
  fs.rmSync(w.repo, { recursive: true });
  w.must(w.peghook('install', w.repo, w.root));
  t.match(w.push('deploy/3').out, /tags that this repository lacks/);
  t.strictSame(w.index('.'), all);
  t.notMatch(w.push().out, /failing/);
  w.hostGit('tag', '-d', 'deploy/3');
  t.strictSame([w.peghook('install', w.repo, w.root).status, w.read('.')], [0, '2']);
});

t.test('builds and a site whose repository is lost', async (t) => {
  const w = new World(t);
  const build = (text) => {
    w.write({ 'plain/dist/index.html': text }, w.dir);
    return w.peg('deploy', '-y', { cwd: `${w.dir}/plain` });
  };
  fs.mkdirSync(`${w.dir}/plain`);
  w.must(w.peg('config', '--dir', 'dist', '--remote', w.repo, { cwd: `${w.dir}/plain` }));
  w.must(w.peghook('site', 'http://localhost:8080'));
  w.must(build('1'));
  w.must(w.run(['cp', '-a', w.repo, `${w.dir}/backup`]));
  for (const text of '23') w.must(build(text));
  const install = restore(w, `${w.dir}/backup`);
  const lost = /has a site on localhost that this repository has no settings for/;
  t.match(w.peghook('doctor'), { status: 1, out: lost });
  t.match(build('3'), { status: 0, out: lost });
  follow(w, install, /rm peghook.*/, { onHost: true });
  t.strictSame([w.read('.'), w.index('.').length], ['3', 2]);
});
