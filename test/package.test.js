import fs from 'node:fs';
import t from 'tap';
import { LONG } from './helpers/needs.js';
import { PROJECT, World } from './helpers/world.js';

// npm keeps its own settings and cache. What tap adds to the environment would slow each build.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(_?TAP|NODE_OPTIONS|NODE_V8|npm_(?!config_(registry|cache|userconfig)))/.test(name),
    ),
  ),
};
const npm = (w, cwd, ...args) =>
  w.must(w.run(['npm', ...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env }));

function installAndPush(t, w, source) {
  const app = `${w.dir}/app`;
  w.write({ 'package.json': '{"type": "module"}' }, app);
  npm(w, app, 'install', source);
  t.match(w.run([`${app}/node_modules/.bin/peg`, '--version']).stdout, /^\d+\.\d+/);
  t.match(
    w.run([process.execPath, '-e', "import('peghook/browser').then(console.log)"], { cwd: app })
      .stdout,
    'pinSession',
  );
  w.must(w.run([`${app}/node_modules/.bin/peghook`, 'install', w.repo, w.root]));
  const PEG = `${app}/node_modules/.bin/peg`;
  const script = `${PROJECT}/test/helpers/set-up-with-peg.js`;
  const { skip, page } = JSON.parse(
    w.must(w.run([process.execPath, script], { env: { ...env, PEG } })),
  );
  t.equal(page, 'home', 'peg setup, and a deploy', { skip });
  fs.rmSync(app, { recursive: true });
  t.equal(w.deploy({ 's/index.html': 'packed' }).verdict, 'ok', 'the hooks outlive the package');
  t.equal(w.read('s'), 'packed');
}

/** A copy of the project as a fresh clone would have it. */
function copyProject(w) {
  const copy = `${w.dir}/copy`;
  fs.cpSync(PROJECT, copy, {
    recursive: true,
    filter: (path) => !/^\/(node_modules|dist|man|\.git|\.tap)$/.test(path.slice(PROJECT.length)),
  });
  return copy;
}

/** From a git URL, npm installs all dev dependencies in order to build. These two are enough for that. */
function dropTestTools(copy) {
  const manifest = JSON.parse(fs.readFileSync(`${copy}/package.json`));
  const { esbuild, typescript } = manifest.devDependencies;
  manifest.devDependencies = { esbuild, typescript };
  fs.writeFileSync(`${copy}/package.json`, JSON.stringify(manifest));
}

t.test('from a tarball', async (t) => {
  const w = new World(t, { install: false });
  const copy = copyProject(w);
  fs.symlinkSync(`${PROJECT}/node_modules`, `${copy}/node_modules`);
  const [{ filename, files }] = JSON.parse(npm(w, copy, 'pack', '--json'));
  const names = files.map(({ path }) => path);
  t.strictSame(
    names.filter((name) => !/^((dist|hooks|man|examples)\/|package\.json|README\.md)/.test(name)),
    [],
  );
  for (const name of ['man/peg.1', 'man/peghook.1', 'dist/browser.d.ts'])
    t.ok(names.includes(name), name);
  installAndPush(t, w, `${copy}/${filename}`);
});

t.test('from a git URL', async (t) => {
  const w = new World(t, { install: false });
  const copy = copyProject(w);
  if (!LONG) dropTestTools(copy);
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Copy']]) w.git('-C', copy, ...args);
  installAndPush(t, w, `git+file://${copy}`);
});
