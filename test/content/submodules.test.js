import fs from 'node:fs';
import net from 'node:net';
import t from 'tap';
import { listing, paths } from '../helpers/disk.js';
import { listen } from '../helpers/servers.js';
import { link, World } from '../helpers/world.js';

/** Commits files and submodules (path: [url, commit]) in the world's clone. */
function commitWith(w, files, submodules = {}) {
  const entries = Object.entries(submodules);
  const list = entries.map(
    ([path, [url]]) => `[submodule "${path}"]\npath = ${path}\nurl = "${url}"\n`,
  );
  w.write({ ...files, '.gitmodules': list.join('') || null });
  w.git('read-tree', '--empty');
  w.git('add', '--all');
  for (const [path, [, commit]] of entries)
    w.git('update-index', '--add', '--cacheinfo', `160000,${commit},${path}`);
  w.git('commit', '--message', 'Change');
  return w.git('rev-parse', 'HEAD');
}

function library(w, name, files, submodules) {
  w.git('init', `${w.dir}/${name}`);
  return commitWith(
    Object.assign(Object.create(w), { work: `${w.dir}/${name}` }),
    files,
    submodules,
  );
}

function deployWith(w, submodules, files = { 's/index.html': '' }) {
  commitWith(w, files, submodules);
  return w.push(w.tag());
}

t.test('relative, nested, changed and removed submodules', async (t) => {
  const w = new World(t);
  const inner = library(w, 'libs/inner', {
    'inner.js': '',
    'test.js': '',
    '.gitattributes': '.git* export-ignore\ntest.js export-ignore',
  });
  const one = library(
    w,
    'libs/one',
    { 'one.js': '1', up: link('../index.html') },
    { in: ['../inner', inner] },
  );
  const two = library(w, 'libs/two', { 'two.js': '2' });

  t.match(deployWith(w, { 's/lib': ['../libs/one', one] }), {
    status: 1,
    out: /s\/lib is not allowed.*\n.*allowSubmodule \/.*libs\/one/,
  });
  w.configure({ allowSubmodule: [`${w.dir}/libs/*`, `file://${w.dir}/libs/*`] });
  t.equal(w.push().verdict, 'ok', 'the file transport works once the URL is allowed');
  const first = w.live('s');
  deployWith(w, { 's/lib': [`file://${w.dir}/libs/two`, two], 's/again': ['../libs/two', two] });
  const second = w.live('s');
  deployWith(w, {});

  t.strictSame(paths(first), [
    'index.html',
    'lib/.gitmodules',
    'lib/in/inner.js',
    'lib/one.js',
    'lib/up',
  ]);
  t.strictSame(paths(second), ['again/two.js', 'index.html', 'lib/two.js']);
  t.strictSame(paths(w.live('s')), ['index.html']);

  const whole = listing(w.root);
  const store = `${w.repo}/peghook/state/modules.git/objects`;
  for (const name of fs.readdirSync(store)) fs.rmSync(`${store}/${name}`, { recursive: true });
  fs.rmSync(w.root, { recursive: true });
  t.equal(w.recover().verdict, 'ok', 'a damaged store is fetched again');
  t.strictSame(listing(w.root), whole);
  fs.rmSync(`${w.dir}/libs`, { recursive: true });
  t.equal(w.peghook('verify').status, 0);
});

t.test('nothing is contacted that is not allowed, or not deployed', async (t) => {
  let contacts = 0;
  const port = await listen(
    t,
    net.createServer((socket) => socket.destroy(void contacts++)),
  );
  const url = `http://127.0.0.1:${port}/lib.git`;
  const w = new World(t);
  w.configure({ allowSubmodule: `${w.dir}/libs/**` });
  const secret = library(w, 'secret', { key: '' });
  const outer = library(w, 'libs/outer', { a: '' }, { in: [url, secret] });
  const deploy = (submodules, files = { 's/index.html': '' }) => {
    commitWith(w, files, submodules);
    return w.start(['git', 'push', 'origin', w.tag()]);
  };

  t.match(await deploy({ 's/lib': ['../libs/outer', outer] }), {
    verdict: 'failed',
    out: /submodule in is not allowed/,
  });
  for (const sly of [
    `${w.dir}/libs/../secret`,
    `${w.dir}/libs/%2e%2e/secret`,
    '--upload-pack=x',
    'ext::sh -c x',
  ]) {
    t.match(await deploy({ 's/lib': [sly, secret] }), { status: 1, out: /not allowed/ }, sly);
  }
  t.strictSame(listing(w.root), []);

  w.configure({ allowSubmodule: `http://127.0.0.1:${port}/*` });
  const files = { 's/index.html': '', '.gitattributes': 's/ignored export-ignore' };
  t.equal(
    (await deploy({ elsewhere: [url, secret], 's/ignored': [url, secret] }, files)).verdict,
    'ok',
  );
  t.equal(contacts, 0);
  t.match(await deploy({ 's/lib': [url, secret] }), {
    verdict: 'failed',
    out: /cannot fetch commit \w+ of the submodule s\/lib/,
  });
  t.ok(contacts > 0);
});

t.test('a link in a submodule, or through one, may not leave the revision', async (t) => {
  const w = new World(t);
  w.configure({ allowSubmodule: `${w.dir}/*` });
  const out = library(w, 'out', { out: link('../../x') });
  t.match(deployWith(w, { 's/lib': ['../out', out] }), {
    verdict: 'failed',
    out: /s\/lib\/out links to/,
  });
  const top = library(w, 'top', { top: link('..') });
  const files = { 's/index.html': '', 's/through': link('lib/top/..') };
  t.match(deployWith(w, { 's/lib': ['../top', top] }, files).out, /s\/through links to/);
  t.strictSame(listing(w.root), []);
});

t.test("peg sync takes submodules from the author's clone", async (t) => {
  const w = new World(t, { install: false });
  library(w, 'lib', { 'lib.js': 'lib' });
  w.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '../lib', 's/lib');
  w.commit({ 's/index.html': '' });
  w.tag();
  fs.rmSync(`${w.dir}/lib`, { recursive: true });
  t.equal(w.peg('sync', '--to', w.root).status, 0);
  t.equal(w.read('s', 'lib/lib.js'), 'lib');
});

t.test(
  "a fault in one tree's submodule keeps no other tree of its tag from going live",
  async (t) => {
    const w = new World(t, { config: { maxBytes: '1k' } });
    w.configure({ allowSubmodule: `${w.dir}/*` });
    const large = library(w, 'large', { data: 'x'.repeat(2000) });
    const files = { 'api/index.html': '', 'docs/index.html': '1', 'shop/index.html': 'shop' };
    t.match(deployWith(w, { 'api/lib': ['../large', large] }, files), {
      verdict: 'failed',
      out: /could not publish api/,
    });
    t.equal(w.read('shop'), 'shop');
    commitWith(w, { 'docs/index.html': '2' }, { 'api/lib': ['../large', large] });
    t.equal(w.push(w.tag({ message: 'Tree: docs' })).verdict, 'ok');
    t.equal(deployWith(w, {}, {}).verdict, 'ok');
    t.strictSame(listing(w.root), w.rebuilt());
  },
);

t.test('a submodule that did not change must still be allowed', async (t) => {
  const w = new World(t);
  w.configure({ allowSubmodule: `${w.dir}/*` });
  const submodules = { 's/lib': ['../lib', library(w, 'lib', { 'lib.js': 'lib' })] };
  for (const text of '12') deployWith(w, submodules, { 's/index.html': text });
  t.strictSame([w.read('s'), w.read('s', 'lib/lib.js')], ['2', 'lib']);
  w.configure({ allowSubmodule: null });
  t.match(deployWith(w, submodules, { 's/index.html': '3' }), { status: 1, out: /not allowed/ });
  t.equal(w.recover().verdict, 'ok', 'what is published stays');
});
