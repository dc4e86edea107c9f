// Cures for faults that take a stand-in or an odd set-up. Each is followed as it stands.
import fs from 'node:fs';
import t from 'tap';
import { started } from '../helpers/authors.js';
import { follow, pathWithCommands } from '../helpers/cures.js';
import { World } from '../helpers/world.js';

/** An environment that has the commands, and in which Node first runs `script`. */
function preloading(w, script) {
  w.write({ 'preload.cjs': script }, w.dir);
  return { PATH: pathWithCommands(w), NODE_OPTIONS: `--require ${w.dir}/preload.cjs` };
}

t.test('an archive of a site that could not be written', async (t) => {
  for (const flags of [['--arch'], ['--arch', '--full']]) {
    const w = started(t, { 'index.html': '1' });
    w.must(w.peg('deploy', '-y'));
    w.commit({ 'index.html': '2' });
    // A folder is where the index must go, in the copy of the site that the archive is made from.
    const copy = `${w.work}/.git/peghook/site`;
    w.write({ 'deploy/in the way': '' }, copy);
    const failed = w.peg('deploy', '-y', ...flags);
    w.write({ deploy: null }, copy);
    w.write({ 'deploy.zip': null });
    follow(w, failed, /(?<=mend that, then run )peg sync.*/);
    const zip = fs.readFileSync(`${w.work}/deploy.zip`);
    t.strictSame(
      w.index('.').map((revision) => zip.includes(`${revision}/index.html`)),
      [true, flags.includes('--full')],
      flags.join(' '),
    );
  }
});

t.test('a host that is not Linux', async (t) => {
  const w = started(t, { 'index.html': '1' }, { root: 'my site', install: false });
  w.tag();
  // This stands in for another system: only the name that Node gives for it changes.
  const env = preloading(w, "Object.defineProperty(process, 'platform', { value: 'darwin' });");
  const refused = w.run(['peghook', 'install', 'site.git', 'my site'], { env, cwd: w.dir });
  t.match(refused, { status: 1, out: /must run Linux/ });
  follow(w, refused, /peg sync.*/, { env });
  t.equal(w.read('.'), '1');
});

t.test('a bug', async (t) => {
  const w = started(t, { 'index.html': '1' });
  w.tag();
  w.smuggle();
  for (const [name, call, path] of [
    ['one that ends the run', 'existsSync', /site\.git/],
    ['one that fails a revision, and lets the run go on', 'renameSync', /www\/\w{32}$/],
  ]) {
    // This stands in for a bug: an error that is neither a Problem nor the system's.
    const env = preloading(
      w,
      `const fs = require('node:fs'), real = fs.${call};
      fs.${call} = function plantedBug(...args) {
        if (args.some((arg) => ${path}.test(arg))) throw new TypeError('Planted');
        return real(...args);
      };`,
    );
    const sync = `peghook sync --repo ${w.repo}`;
    const { out } = w.run(['sh', '-c', sync], { env });
    t.notMatch(out, 'plantedBug');
    const [variable] = /(?<=run again with )\w+=\w+/.exec(out);
    const debug = w.run(['sh', '-c', `${variable} ${sync}`], { env });
    t.match(debug, { status: 1, out: /TypeError: Planted\n +at .*plantedBug/ }, name);
  }
});

t.test('a hook that is run by hand, with input', async (t) => {
  const w = started(t, { 'index.html': '1' });
  w.tag();
  w.smuggle();
  t.match(w.recover({ input: 'recover\n' }).out, 'run the hook with nothing on standard input');
  t.strictSame([w.recover({ input: '' }).verdict, w.read('.')], ['ok', '1']);
});

t.test('a revision that is given up with git alone', async (t) => {
  const w = new World(t, { config: { check: 'grep -qv bad index.html' } });
  w.deploy({ 'index.html': '1' });
  const [name] = /(?<=push a tag named )\S+/.exec(w.deploy({ 'index.html': 'bad' }).out);
  w.git('tag', name);
  w.must(w.push(name));
  t.strictSame([w.peghook('status').status, w.read('.')], [0, '1']);
});

t.test('more lines than a sync prints, and more errors than a push does', async (t) => {
  const w = new World(t);
  const pages = (text) =>
    Object.fromEntries([...'abcdefghijklm'].map((tree) => [`${tree}/index.html`, text]));
  const more = (result) => follow(w, result, /(?<=more: see )peghook \w+/, { onHost: true });
  w.tag({ at: w.commit(pages('')) });
  w.smuggle();
  t.equal(more(w.peghook('sync')).out.match(/published \w\//g).length, 13);

  w.configure({ check: 'false' });
  const push = w.deploy(pages('bad'));
  t.equal(more(push).out.match(/error \w\//g).length, 13);
  const next = w.deploy({ 'other/index.html': '' }, { message: 'Tree: other' });
  const status = () => follow(w, next, /(?<=more: see )peghook status/, { onHost: true });
  t.throws(status, /(could not publish[^]*?){13}/, 'errors of earlier pushes');

  w.configure({ check: null });
  follow(w, push, /peghook sync(?= tries again)/, { onHost: true });
  t.equal(w.read('m'), 'bad');
});
