// Each cure that peg prints is followed as it stands, and the fault must go.
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, started, tagsOf, TO_HOST } from '../helpers/authors.js';
import { adding, follow } from '../helpers/cures.js';
import { needs } from '../helpers/needs.js';
import { requireSignatures } from '../helpers/servers.js';
import { inThePresent } from '../helpers/sites.js';
import { executable, PROJECT, World } from '../helpers/world.js';

const YES = { input: 'yes\n' };

/** Options under which `script` runs once, just before the first push that `when` matches. */
function beforePush(w, script, when = '*') {
  w.write({ spy: null, pushed: null }, w.dir);
  const once = `mkdir ${w.dir}/pushed && (PATH=${w.env.PATH}; ${script})`;
  const line = `case "$*" in *--dry-run*|*probe*) ;; push${when}) { ${once}; } >/dev/null 2>&1 </dev/null ;; esac`;
  return { env: { PATH: w.spyOn('git', line) } };
}

t.test('committed trees, on a host that --remote names', async (t) => {
  const w = project(t);
  const peg = (command, ...args) => w.peg(command, ...TO_HOST, ...args);
  const tree = '-my site';
  w.commit({ 'index.html': null, [`${tree}/index.html`]: '1', 'docs/index.html': '1' });
  follow(w, peg('deploy', '-y', '--no-push'), /(?<=Not pushed: ).*(?= deploys)/);
  t.strictSame([w.read(tree), w.read('docs')], ['1', '1'], 'tags that were not pushed');

  const revision = w.revision('docs');
  for (const [args, pointer, promised] of [
    [['deploy', 'nothing'], /peg status.*(?= lists)/, /deployed: docs/],
    [['deploy', 'docs', 'nothing'], /peg status.*(?= lists)/, /deployed: docs/],
    [['rollback', 'docs', 'nothing'], /peg log.*(?= lists)/, revision],
    [['retract', 'fffffff'], /peg log.*(?= lists)/, revision],
    [['retract'], /peg log.*(?= lists)/, revision],
    [['config'], /peg config --help/, /--dir <folder>/],
  ])
    t.match(
      follow(w, args[0] === 'config' ? w.peg(...args) : peg(...args), pointer).out,
      promised,
      args.join(' '),
    );

  const commit = w.commit({ [`${tree}/index.html`]: '2', 'docs/index.html': '2' });
  w.commit({ [`${tree}/index.html`]: '3', 'docs/index.html': '3' });
  const inDocs = { cwd: `${w.work}/docs`, ...YES };
  follow(w, peg('rollback', '.', inDocs), /peg deploy --rev.*/, { fill: { commit }, ...inDocs });
  t.strictSame([w.read(tree), w.read('docs')], ['1', '2'], 'no earlier revision');
  follow(w, peg('rollback', `./${tree}`, commit), /peg deploy --rev.*/, YES);
  t.equal(w.read(tree), '2', 'a commit that was never deployed');

  w.commit({ [tree]: null });
  follow(w, peg('status', inDocs), /peg retract[^)]*/, inDocs);
  t.strictSame([w.index(tree), w.read('docs')], [[], '2'], 'a tree that is gone from git');

  adding(w, 'peg deploy --remote deploy', /--yes/);
  t.equal(w.read('docs'), '3', 'nobody to ask');

  w.git('checkout', '--detach');
  w.commit({ 'docs/index.html': '4' });
  adding(w, 'peg deploy -y --remote deploy', /--rev HEAD/);
  t.equal(w.read('docs'), '4', 'a detached HEAD');

  const rival = `git tag -a -m Rival --cleanup=verbatim deploy/rival HEAD~ && git push deploy deploy/rival`;
  w.commit({ 'docs/index.html': '5' });
  const later = `export GIT_COMMITTER_DATE='@${w.clock + 500} +0000'; ${rival}`;
  const outrun = peg('deploy', '-y', '--rev', 'HEAD', { ...beforePush(w, later), cwd: inDocs.cwd });
  t.match(follow(w, outrun, /peg log[^;]*/).out, 'deploy/rival');
  follow(w, outrun, /peg rollback.*/, inDocs);
  t.equal(w.read('docs'), '5', 'a deploy that another overtook');
});

t.test('builds, on a host that --remote names', async (t) => {
  const w = project(t);
  inThePresent(w);
  const peg = (command, ...args) => w.peg(command, ...TO_HOST, ...args);
  w.write({ 'dist/index.html': 'ignored', 'my out/index.html': 'untracked' });
  follow(w, peg('deploy', 'dist'), /peg deploy --dir.*/);
  t.equal(w.read('.'), 'ignored', 'a folder that git ignores');
  w.commit();
  follow(w, peg('deploy', 'my out'), /peg deploy --dir.*/);
  t.equal(w.read('.'), 'untracked', 'a folder inside a tree');

  w.write({ 'dist/index.html': 'forge' });
  adding(w, 'peg deploy --dir dist', /--remote <name or URL>/, '', {
    fill: { 'name or URL': w.repo },
  });
  t.equal(w.read('.'), 'forge', 'a remote that is no host');

  w.commit({ 'index.html': null, 'my out': null, 'app/index.html': 'source' });
  w.write({ 'app/dist/index.html': 'built' });
  const folder = { fill: { folder: 'app/dist' } };
  follow(w, peg('deploy', '--dry-run', 'app'), /peg deploy --dir.*/, folder);
  t.strictSame([w.read('app'), w.read('.')], ['built', 'forge'], 'a tree with ignored files');

  w.write({ 'app/dist/index.html': 'rebuilt' });
  const diff = follow(w, peg('diff', 'app'), /peg diff --dir.*/, folder);
  t.match(diff.out, /^-built$[^]*^\+rebuilt$/m, 'a build that a diff leaves out');
  const [flags] = /--dir [^;]*/.exec(peg('deploy', 'app').out);
  follow(w, { out: `peg deploy --remote deploy ${flags}` }, /.*/, folder);
  t.strictSame([w.read('app'), w.read('.')], ['rebuilt', 'forge'], 'a new build of a tree');
  adding(w, 'peg deploy -y --remote deploy app', /--rev HEAD/);
  t.equal(w.read('app'), 'source', 'committed files in place of a build');

  w.write({ dist: null, 'dist/home.html': 'home' });
  adding(w, 'peg deploy --remote deploy --dir dist', /--entry/, 'home.html');
  t.equal(w.read('.', 'home.html'), 'home', 'another entry');

  const draft = () => deployBuild(w, 'draft', '--preview', '--tree', 'my app');
  const fill = { url: 'https://example.com', 'a domain': 'example.net' };
  follow(w, draft(), /peghook site.*/, { onHost: true, fill });
  const preview = draft();
  t.match(follow(w, peg('promote', 'fffffff'), /peg previews.*(?= lists)/).out, /example\.net/);
  follow(w, preview, /peg promote.*/, YES);
  t.equal(w.read('my app'), 'draft', 'a preview');

  const astray = deployBuild(w, 'served', '--tree', 'typo', '--dry-run');
  const [, served] = /pass it to --tree: (.*)/.exec(astray.out);
  follow(w, { out: `peg deploy --remote deploy --dir dist --tree ${served}` }, /.*/);
  t.equal(w.read('my app'), 'served', 'a tree that no site serves');

  w.git('checkout', '--detach', 'HEAD~');
  w.write({ 'dist/index.html': 'older' });
  const older = 'peg deploy --remote deploy --dir dist --tree "my app" --dry-run';
  t.match(adding(w, older, /--if-newer/).out, 'Nothing deployed', 'a build of an older commit');
});

t.test('a branch that others push to', async (t) => {
  const w = started(t, { 's/index.html': '0' });
  const rival = w.colleague('rival');
  const rivalPush = `cd ${rival.work} && git pull && git commit --allow-empty -m Rival && git push`;
  const deploy = (options = {}) => w.peg('deploy', '-y', options);
  const PULL = /git pull.*?(?=, look| before)/;

  w.commit({ 's/index.html': 'behind' });
  w.must(w.run(['sh', '-c', rivalPush]));
  const behind = deploy();
  t.equal(PULL.exec(w.peg('status', '--fast').out)[0], PULL.exec(behind.out)[0]);
  follow(w, behind, PULL);
  t.strictSame([deploy().status, w.read('s')], [0, 'behind'], 'behind, with commits of its own');

  w.git('branch', '--unset-upstream');
  w.git('config', 'pull.rebase', 'true');
  w.commit({ 's/index.html': 'outrun' });
  const outrun = deploy(beforePush(w, rivalPush));
  follow(w, outrun, PULL);
  t.equal(
    w.git('log', '-1', '--format=%s', 'HEAD~'),
    'Rival',
    'by a rebase, as the author has set',
  );
  t.match(follow(w, outrun, /peg status[^,]*/).out, /Ready for deployment/);
  t.strictSame([deploy().status, w.read('s')], [0, 'outrun'], 'outrun, with no upstream');

  w.commit({ 's/index.html': 'locked out' });
  w.git('config', 'remote.origin.receivepack', 'echo no entry >&2; false');
  const refused = deploy();
  const check = () => follow(w, refused, /git push --dry-run.*/);
  t.throws(check, /no entry/, 'the check shows the fault');
  w.git('config', '--unset', 'remote.origin.receivepack');
  t.equal(check().status, 0, 'and passes once it is gone');

  const second = `${w.dir}/second.git`;
  for (const url of [w.repo, second]) w.git('remote', 'set-url', '--add', '--push', 'origin', url);
  const partly = deploy();
  w.must(w.peghook('install', second, `${w.dir}/second`));
  follow(w, partly, /git fetch --tags.*/);
  t.strictSame(tagsOf(w, second), tagsOf(w, w.repo), 'a push URL that could not be reached');

  const build = 'peg deploy --dir s --tree app';
  adding(w, build, /--remote <URL>/, '', { fill: { URL: w.repo } });
  t.equal(w.read('app'), 'locked out', 'a build to several push URLs');
});

t.test('a forge that is pushed to after the host has the tags', async (t) => {
  const w = project(t);
  w.git('branch', '--move', 'mine');
  const rival = `${w.dir}/rival`;
  w.git('clone', w.forge, rival);
  const head = w.commit({ 'index.html': 'new' });
  const script = `cd ${rival} && git commit --allow-empty -m Rival && git push`;
  const late = w.peg('deploy', '-y', ...TO_HOST, beforePush(w, script, '*origin*'));
  follow(w, late, /git pull.*/);
  t.strictSame(tagsOf(w, w.forge), tagsOf(w, w.repo));
  t.match(w.git('-C', w.forge, 'rev-list', 'main'), head);
});

t.test('what peg asks of the admin', async (t) => {
  const w = started(t, { 'index.html': '1' }, { install: false });
  const script = /install\.sh/.exec(w.peg('deploy', '-y').out)[0];
  w.must(w.run([`${PROJECT}/${script}`, w.repo, w.root]));
  t.equal(w.read('.'), '1', 'a remote with no hook');

  const sync = (result) => follow(w, result, /peghook sync.*/, { onHost: true });
  w.commit({ 'index.html': '2' });
  w.tag();
  w.smuggle();
  sync(w.peg('status'));
  t.notMatch(w.peg('status').out, 'warning', 'a report that is behind');

  w.hostGit(
    'update-ref',
    'refs/peghook-report',
    w.gitWith('junk', `--git-dir=${w.repo}`, 'hash-object', '-w', '--stdin'),
  );
  w.configure({ maxFiles: 1 });
  sync(w.peg('status'));
  t.equal(w.peg('status').status, 0, 'a report that cannot be read');

  w.write({ 'dist/index.html': 'large', 'dist/more': '' });
  const large = () => w.peg('deploy', '--dir', 'dist', '--tree', 'app');
  const over = large();
  w.configure({ [/peghook\.max\w+/.exec(over.out)[0]]: 2 });
  sync(over);
  t.strictSame([large().status, w.read('app')], [0, 'large'], 'a build over the limit');
  w.write({ dist: null });

  w.must(w.peg('retract', '-y', w.revision('.')));
  const retracted = w.peg('deploy', '-y', 'index.html');
  follow(w, retracted, /git --git-dir=\. [^;\n]*/, { onHost: true });
  t.equal(w.read('.'), '2', 'a retraction is undone');
  follow(w, retracted, /git tag -d.*/);
  t.strictSame([w.peg('sync').status, w.read('.')], [0, '2'], 'and stays so');
});

t.test('a clone that is not set up', async (t) => {
  const w = new World(t, { install: false });
  w.git('remote', 'remove', 'origin');
  w.commit({ 'page.html': '1' });
  w.must(w.peghook('install', w.repo, w.root));
  const deploy = () => w.peg('deploy', '-y');

  const unknown = w.peg('status', '--remote', 'my-host');
  follow(w, unknown, /git remote add.*/, { fill: { "the host's URL": w.repo } });
  const none = w.peg('deploy', '-y', '--remote', 'my-host');
  t.match(none.out, 'there is no tree to deploy', 'a remote that is not there');
  follow(w, none, /peg config/, { input: 'my-host\npage\\.html\n' });
  w.commit();
  t.strictSame([deploy().status, w.read('.', 'page.html')], [0, '1'], 'no tree');

  w.git('remote', 'remove', 'my-host');
  w.commit({ '.pegit.json': null, 'index.html': '2' });
  const lonely = deploy();
  w.must(w.run(['sh', '-c', `${/git remote add/.exec(lonely.out)[0]} deploy ${w.repo}`]));
  follow(w, lonely, /peg config/, { input: '\n\n' });
  w.commit();
  w.write({ '.gitconfig': '[user]\nuseConfigOnly = true\n' }, w.dir);
  const [, name, email] = /set (\S+) and (\S+) with git config/.exec(deploy().out);
  w.git('config', name, 'Author');
  w.git('config', email, 'author@example.com');
  t.strictSame([deploy().status, w.read('.')], [0, '2'], 'no remote, and no identity');

  w.write({ 'index.html': 'dirty' });
  t.match(follow(w, deploy(), /git status/).out, /modified: +index\.html/, 'uncommitted changes');

  fs.renameSync(w.repo, `${w.dir}/away`);
  const unreachable = w.peg('status');
  t.throws(() => follow(w, unreachable, /git ls-remote \S+/), /not appear to be a git repository/);
  t.match(adding(w, 'peg log', /--fast/).out, w.index('.')[0], 'a remote that cannot be reached');
  fs.renameSync(`${w.dir}/away`, w.repo);

  w.write({ 'bare/dist/index.html': 'no clone' }, w.dir);
  adding(w, 'peg deploy --dir dist', /--remote <URL>/, '', {
    cwd: `${w.dir}/bare`,
    fill: { URL: w.repo },
  });
  t.equal(w.read('.'), 'no clone', 'a folder that is no clone');
});

t.test('a host that wants signatures', needs('ssh-keygen'), async (t) => {
  const w = started(t, { 'index.html': 'signed' });
  requireSignatures(w);
  adding(w, 'peg deploy -y', /--sign/);
  t.equal(w.read('.'), 'signed');
});

t.test('a server with no hook', needs('rsync'), async (t) => {
  const w = started(t, { 'index.html': '1' }, { install: false });
  follow(w, w.peg('deploy', '-y'), /peg config/, { input: `${w.root}\n\n` });
  w.commit({ 'index.html': '2' });
  follow(w, w.peg('deploy', '-y', '--no-push'), /(?<=Not pushed: ).*(?= deploys)/);
  t.equal(w.read('.'), '2', 'tags that were not pushed');

  w.commit({ 'index.html': '3' });
  w.write({ 'broken/rsync': executable('#!/bin/sh\nexit 1\n') }, w.dir);
  const env = { PATH: `${w.dir}/broken:${w.env.PATH}` };
  follow(w, w.peg('deploy', '-y', { env }), /peg sync.*/);
  t.equal(w.read('.'), '3', 'a site that could not be written');

  w.commit({ 'a\\b': 'odd' });
  follow(w, w.peg('deploy', '-y', '--arch'), /peg sync --to.*/, { fill: { folder: '../copy' } });
  t.ok(fs.existsSync(`${w.dir}/copy/${w.revision('.')}/a\\b`), 'a name that no zip file holds');

  const host = `${w.dir}/host.git`;
  w.write({ 'dist/index.html': 'build' });
  const [script, flag] = w.peg('deploy', '--dir', 'dist').out.match(/install\.sh|--remote/g);
  w.must(w.run([`${PROJECT}/${script}`, host, w.root]));
  w.must(w.peg('deploy', '--dir', 'dist', '--tree', 'app', flag, host));
  t.equal(w.read('app'), 'build', 'a build');
});

t.test('a build with an LFS pointer', needs('git-lfs'), async (t) => {
  const w = project(t);
  w.git('lfs', 'install', '--local');
  w.git('lfs', 'track', '*.mp4');
  w.commit({ 'v.mp4': 'video' });
  w.git('push');
  w.write({ 'v.mp4': null, '.git/lfs/objects': null });
  w.must(w.run(['git', 'checkout', 'v.mp4'], { env: { GIT_LFS_SKIP_SMUDGE: '1' } }));
  const build = () =>
    deployBuild(w, { 'index.html': '', 'v.mp4': fs.readFileSync(`${w.work}/v.mp4`, 'utf8') });
  follow(w, build(), /git lfs[^,]*/);
  t.strictSame([build().status, w.read('.', 'v.mp4')], [0, 'video']);

  w.git('push', 'origin', w.tag({ message: 'Tree: .', date: Math.floor(Date.now() / 1000) }));
  w.write({ '.git/lfs/objects': null });
  const copy = () => w.peg('sync', '--to', '../copy');
  follow(w, copy(), /git lfs fetch[^,]*/);
  t.equal(copy().status, 0, 'an object that the clone lacks');
});
