// peghook site --from
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, served } from '../helpers/authors.js';
import { inThePresent } from '../helpers/sites.js';

t.test('a site moves with its settings, its password and its previews', async (t) => {
  const w = inThePresent(project(t));
  const flags = ['--spa', '--previews', 'http://*.p.example', '--password', 'ann'];
  w.must(w.peghook('site', 'http://a.example', ...flags, { input: 'secret\n' }));
  w.must(w.peghook('site', 'http://taken.example'));
  w.must(deployBuild(w, { 'index.html': 'live' }));
  w.must(deployBuild(w, { 'index.html': 'next' }, '--name', 'next'));
  const keys = () => w.hostGit('config', '--get-regexp', '^peghook.http').split('\n').sort();
  const before = keys();

  const move = (url, from) => w.peghook('site', url, '--from', from);
  t.match(move('https://b.example', 'http://c.example'), { status: 2, out: /no site at http:..c/ });
  t.match(move('http://taken.example', 'http://a.example'), { status: 2 });
  t.same(keys(), before);

  w.must(move('https://b.example', 'http://a.example'));
  t.same(keys(), before.map((line) => line.replace('http://a.', 'https://b.')).sort());
  w.must(w.peghook('site', '--remove', 'http://taken.example'));
  t.equal(fs.readdirSync(`${w.root}/.peghook-sites`).length, 1);
  t.same([served(w.root), served(w.root, 'previews/next')], ['live', 'next']);
});
