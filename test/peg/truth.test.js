// What peg says is what the host has, and it publishes nothing that the author did not mean.
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, started, tagsOf } from '../helpers/authors.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { World } from '../helpers/world.js';

t.test('a build folder is not mistaken for the tree around it', async (t) => {
  const files = { 'index.html': 'source', '.env.production': 'KEY=1', 'dist/index.html': 'built' };
  const w = started(t, files);
  t.match(w.peg('deploy', '-y', 'dist'), {
    status: 2,
    out: /source included\n.*peg deploy --dir dist/,
  });

  w.git('rm', '-r', '--cached', 'dist');
  w.commit({ '.gitignore': 'dist\n', 'index.html': null, '.env.production': null });
  t.match(w.peg('deploy', '-y', 'dist'), {
    status: 2,
    out: /git ignores dist.*\n.*peg deploy --dir dist/,
  });
  t.strictSame(tagsOf(w, w.repo), []);

  w.git('add', '-f', 'dist');
  w.commit({ 'dist/assets/app-2.js': '' });
  t.match(
    w.peg('deploy', 'dist', { input: 'no\n' }).out,
    /warning: git ignores dist\/assets\/[^]*Deploy 1 tree/,
  );
});

t.test('secrets are named before the question', async (t) => {
  const files = { '.env': '', '.env.example': '', 'a/id_ed25519': '', 'node_modules/x/y.js': '' };
  const warning = /would publish (s|dist)\/\.env, \1\/a\/id_ed25519, \1\/node_modules\n[^]*Deploy/;
  const w = started(t, {
    's/index.html': '',
    's/tls.key': '',
    '.gitattributes': '*.key export-ignore',
  });
  w.write(files, `${w.work}/s`);
  w.commit();
  t.match(w.peg('deploy', { input: 'no\n' }).out, warning);
  w.write({ ...files, 'index.html': '' }, `${w.work}/dist`);
  t.match(w.peg('deploy', '--dir', 'dist', { input: 'no\n' }).out, warning);
});

t.test('only the named host changes', async (t) => {
  const w = started(t, { 's/index.html': 'released' }, { config: { branch: 'main' } });
  const staging = new World(t);
  w.git('remote', 'add', 'staging', staging.repo);
  for (const text of ['released', 'draft', 'second draft']) {
    w.commit({ 's/index.html': text });
    t.match(w.peg('deploy', '--remote', 'staging', { input: 'y\n' }), {
      status: 0,
      out: /to staging\?[^]*\[staging\] remote: peghook: ok/,
    });
  }
  t.strictSame([w.read('s'), staging.read('s')], ['released', 'second draft']);
  t.match(w.peg('status').stdout, /Ready for deployment:\n\tmodified: s/);
  t.match(w.peg('rollback', '-y', 's'), { status: 1, out: /no earlier revision/ });
  w.must(w.peg('retract', '-y', '--remote', 'staging', w.revision('s')));
  w.must(w.peg('deploy', '-y', '--rev', 'HEAD'));
  t.strictSame([w.read('s'), staging.read('s')], ['second draft', 'draft']);
});

t.test('failures and late successes, seen from a fresh clone', async (t) => {
  const w = started(t, { 's/index.html': 'v1' }, { config: { tag: 'v*', keep: 1 } });
  w.push(w.tag({ name: 'v1' }));
  const [v1] = w.index('s');
  w.configure({ check: `! grep v2 index.html || { echo secret ${w.dir}; false; }` });
  w.commit({ 's/index.html': 'v2' });
  t.equal(w.peg('deploy', '-y').status, 1);
  t.notMatch(w.hostGit('cat-file', 'blob', 'refs/peghook-report'), new RegExp(`secret|${w.dir}`));

  const fresh = w.colleague('fresh');
  t.match(JSON.parse(fresh.peg('status', '--json').stdout).trees, [
    { group: 'ready', live: v1, failed: true },
  ]);
  t.match(
    fresh.peg('log', '--pretty=oneline').stdout,
    /\(failed\)\nv1 s -- index.html \(live\)\n$/,
  );
  w.configure({ check: null });
  w.must(w.peghook('sync'));
  t.match(fresh.peg('status').stdout, /deployed: s/);
  w.commit({ 's/index.html': 'v3' });
  w.must(w.peg('deploy', '-y'));
  w.must(w.peg('rollback', '-y', 's'));
  t.equal(w.read('s'), 'v2');

  t.match(w.peg('log').stdout, `    from ${w.git('rev-parse', '--short=12', 'HEAD~')} Change\n`);
  for (const [name, text] of [
    ['v1', 'v1'],
    ['HEAD', 'v3'],
  ]) {
    w.must(w.peg('rollback', '-y', 's', name));
    t.equal(w.read('s'), text);
  }
  w.commit({ 's/index.html': 'never' });
  t.match(w.peg('rollback', '-y', 's', 'HEAD'), { status: 1, out: /never deployed from HEAD/ });
});

t.test('a report that is behind the tags is not trusted', async (t) => {
  const w = started(t, { 's/index.html': 'a' });
  w.must(w.peg('deploy', '-y'));
  const report = w.hostGit('rev-parse', 'refs/peghook-report');
  w.deploy({ 's/index.html': 'b' });
  // As if the run had been killed just before it left its report.
  w.hostGit('update-ref', 'refs/peghook-report', report);
  w.write({ 'refs/peghook-report.lock': '' }, w.repo);
  w.commit({ 's/index.html': 'a' });
  t.match(w.peg('status').out, /warning: origin has tags that its report does not cover/);
  w.must(w.peg('deploy', '-y'));
  t.equal(w.read('s'), 'a');
  t.notMatch(w.peg('status').out, /warning/);
});

t.test('a pusher cannot change the report, and git works as before', async (t) => {
  const w = started(t, { 's/index.html': '' });
  w.must(w.peg('deploy', '-y'));
  const report = () => w.hostGit('rev-parse', 'refs/peghook-report');
  const before = report();
  for (const refspec of ['+HEAD:refs/peghook-report', ':refs/peghook-report'])
    t.equal(w.push(refspec).status, 1);
  t.equal(w.push('--mirror').status, 0);
  const [second, backup] = [new World(t), `${w.dir}/backup.git`];
  w.git('clone', '--mirror', w.repo, backup);
  for (const to of [w.repo, second.repo]) w.git('-C', backup, 'push', '--mirror', to);
  t.strictSame(listing(second.root), listing(w.root));
  w.hostGit('gc', '--prune=now');
  w.hostGit('fsck', '--strict');
  t.match(w.colleague('fresh').peg('status').stdout, /deployed: s/);
  t.equal(report(), before);

  w.configure({ 'receive.hideRefs': null });
  t.match(w.peghook('doctor'), { status: 1, out: /a pusher may delete the report/ });
  w.must(w.peghook('uninstall'));
  t.equal(w.hostGit('for-each-ref', 'refs/peghook*'), '');
});

t.test('a run mends a damaged report', async (t) => {
  const w = started(t, { 's/index.html': '' });
  const id = w.hostGit('rev-parse', 'refs/peghook-report');
  for (const path of [`objects/${id.slice(0, 2)}/${id.slice(2)}`, 'refs/peghook-report']) {
    w.write({ [path]: '' }, w.repo);
    t.match(w.peghook('sync').out, /ok: up to date\n/);
    t.equal(w.run(['git', '-C', w.repo, 'fsck']).status, 0, path);
  }
});

t.test('the question lists what the branch would change', async (t) => {
  const files = { 'docs/index.html': '1', 'shop/index.html': 'good' };
  const w = started(t, files, { config: { branch: 'main' } });
  w.commit({ 'shop/index.html': 'bad' });
  w.git('push');
  w.must(w.peg('rollback', '-y', 'shop'));
  w.commit({ 'docs/index.html': '2' });
  t.match(
    w.peg('deploy', 'docs', { input: 'no\n' }).out,
    /Deploy 2 trees[^]*these change too:\n\tmodified: shop\n/,
  );
  t.equal(w.read('shop'), 'good');
});

t.test('retracting a whole tree, and a revision that has lost its tag', async (t) => {
  const config = { keep: 2, afterDeploy: 'echo "$PEGHOOK_TREE" >>"$HOME/went-live"' };
  const w = new World(t, { config });
  for (const text of '123') w.deploy({ 'promo/index.html': text, 's/index.html': text });
  w.write({ 'went-live': '' }, w.dir);
  w.must(w.peg('retract', '-y', '--tree', 'promo'));
  t.strictSame(fs.readdirSync(w.root), ['.peghook', 's']);
  t.equal(fs.readFileSync(`${w.dir}/went-live`, 'utf8'), '');

  const [orphan] = w.index('s');
  w.hostGit('tag', '-d', 'deploy/3');
  w.must(w.peghook('sync'));
  t.ok(fs.existsSync(`${w.root}/s/${orphan}`));
  w.must(w.colleague('fresh').peg('retract', '-y', orphan));
  t.strictSame(listing(w.root), w.rebuilt());
  t.notOk(fs.existsSync(`${w.root}/s/${orphan}`));
});

t.test(
  'a server that peg writes has the tags that are not pushed, too',
  needs('rsync'),
  async (t) => {
    const w = started(
      t,
      { '.pegit.json': '{"host": "../www"}', 's/index.html': '1' },
      { install: false },
    );
    w.must(w.peg('deploy', '-y'));
    w.commit({ 's/index.html': '2' });
    w.must(w.peg('deploy', '-y', '--no-push'));
    w.must(w.peg('sync'));
    t.match(w.peg('status').stdout, /deployed: s/);
    w.must(w.peg('deploy', '-y'));
    t.equal(tagsOf(w, w.repo).length, 2);
    fs.rmSync(w.root, { recursive: true });
    w.must(w.peg('deploy', '-y'));
    t.equal(w.read('s'), '2', 'with nothing to deploy, it is written again');
  },
);

t.test('peg config offers a build folder', async (t) => {
  const w = project(t);
  w.must(deployBuild(w, 'first'));
  w.write({ 'dist/index.html': 'second' });
  t.match(w.peg('config', { input: 'origin\n\n' }), {
    status: 2,
    out: /origin is not a peghook host/,
  });
  t.match(w.peg('config', { input: '\n\n' }), { status: 0, out: /Build folder.*\[dist\]/ });
  t.strictSame(JSON.parse(fs.readFileSync(`${w.work}/.pegit.json`)), {
    remote: 'deploy',
    dir: 'dist',
  });
  w.must(w.peg('deploy', '-y', { cwd: `${w.work}/dist` }));
  t.equal(w.read('.'), 'second');
  t.match(w.peg('deploy', 'dist'), { status: 0, out: /Nothing to deploy/ });
  w.must(w.peg('rollback', '-y'));
  t.equal(w.read('.'), 'first');
});
