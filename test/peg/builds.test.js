import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import t from 'tap';
import {
  ciClone,
  contentsOf,
  deployBuild,
  json,
  PEG,
  project,
  tagsOf,
  TO_HOST,
} from '../helpers/authors.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { keygen, until } from '../helpers/servers.js';
import { executable, link, World } from '../helpers/world.js';

t.test('every file goes, byte for byte', async (t) => {
  const w = project(t);
  w.git('config', 'core.autocrlf', 'true');
  w.git('config', 'core.ignoreCase', 'true');
  w.write({ '.git/info/attributes': '* text ident export-ignore\n' });
  const published = {
    'index.html': 'a\r\n$Id$\n',
    'INDEX.html': '',
    '.gitignore': '*\n',
    'odd/-a "b"\n*é\\': 'odd',
    'git~1': '',
    'nested.js': 'sorts before the folder',
    nested0: 'and after it',
    'nested/page.html': 'nested',
    run: executable('x'),
    l: link('odd/../nested'),
    big: randomBytes(3 << 20),
  };
  const own = { '.gitattributes': '* export-ignore\n', 'nested/.git/HEAD': 'ref: refs/heads/x\n' };
  const before = contentsOf(w, w.work);
  t.match(deployBuild(w, { ...published, ...own }), {
    status: 0,
    out: /git's own files: \.gitattributes, nested\/\.git\n.*to deploy .*: 11 added, 0 changed, 0 removed/,
  });
  w.write(published, `${w.dir}/expected`);
  t.strictSame(listing(w.live('.')), listing(`${w.dir}/expected`));
  t.match(deployBuild(w, published), { status: 0, out: /Nothing to deploy/ });

  const { big, run, ...rest } = published;
  const next = { ...rest, moved: big, run: run.executable, nested: 'now a file' };
  delete next['nested/page.html'];
  const dry = json(deployBuild(w, next, '--dry-run', '--json'));
  t.match(dry, { ok: true, pushed: false, files: { added: 2, changed: 1, removed: 2 } });
  t.equal(w.index('.').length, 1);
  const real = json(deployBuild(w, next, '--json', '-m', 'Tree: x\n-----BEGIN PGP SIGNATURE-----'));
  t.match(real, {
    published: true,
    tags: [{ revision: dry.tags[0].revision, commit: dry.tags[0].commit }],
  });
  t.strictSame(listing(w.live('.')), listing(`${w.work}/dist`));
  t.strictSame(w.rebuilt(), listing(w.root));
  w.hostGit('fsck', '--no-dangling');
  t.equal(w.hostGit('rev-list', '--all', '--min-parents=1'), '', 'no commit has a parent');
  t.strictSame(contentsOf(w, w.work), before);
});

t.test('bad input deploys nothing', async (t) => {
  const w = project(t, { config: { maxFiles: 3, maxBytes: 1000 } });
  const page = { 'index.html': '' };
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${'0'.repeat(64)}\nsize 5\n`;
  const refused = (result, out, status = 1) =>
    t.match(
      result,
      { status, out: new RegExp(`^peg: .*${out.source}.*\npeg: {3}.+\n$`) },
      out.source,
    );
  const deploy = (...args) => w.peg('deploy', '-y', ...TO_HOST, ...args);
  refused(deploy('--dir', 'dist'), /folder dist is missing/);
  refused(deploy('--dir', 'index.html'), /is not a folder/);
  refused(deployBuild(w, { '.git/HEAD': '' }), /folder dist is empty/);
  refused(deployBuild(w, { 'app.js': '' }), /dist has no index\.html/);
  refused(
    deployBuild(w, { ...page, 'a/l': link('../../index.html') }),
    /dist\/a\/l links .* outside the folder/,
  );
  refused(deployBuild(w, { ...page, a: '', b: '', c: '' }), /over the limit of 3/);
  refused(deployBuild(w, { 'index.html': 'x'.repeat(1001) }), /over the limit of 1000/);
  refused(deployBuild(w, { ...page, 'a.png': pointer }), /dist\/a\.png is a Git LFS pointer/);
  w.write({ 'dist/a.png': null });
  w.must(w.run(['mkfifo', 'dist/pipe']));
  refused(deploy('--dir', 'dist'), /dist\/pipe is a socket, a pipe/);
  w.write({ 'dist/pipe': null });
  refused(deploy('--dir', 'dist', '--tree', '../x'), /leaves its place/, 2);
  refused(deploy('--dir', 'dist', '--no-push'), /--no-push does not work/, 2);
  refused(deploy('--dir', 'dist', 'docs'), /selects committed trees/, 2);
  const forge = contentsOf(w, w.forge)[0];
  refused(w.peg('deploy', '-y', '--dir', 'dist'), /origin is not a peghook host/, 2);
  w.git('remote', 'set-url', '--add', 'deploy', w.forge);
  refused(deploy('--dir', 'dist'), /several push URLs/, 2);
  w.git('remote', 'set-url', '--delete', 'deploy', w.forge);
  t.strictSame([tagsOf(w, w.repo), contentsOf(w, w.forge)[0]], [[], forge]);

  await t.test('a file that cannot be read', needs('root', 'setpriv'), async (t) => {
    w.write({ 'dist/closed': 'x' });
    fs.chmodSync(`${w.work}/dist/closed`, 0);
    const asMortal = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];
    t.match(w.run([...asMortal, ...PEG, 'deploy', '-y', '--dir', 'dist', ...TO_HOST]), {
      status: 1,
      out: /^peg: cannot read dist\/closed \(EACCES\)/,
    });
  });
});

t.test('status, log, show, diff, rollback and retract, from any clone', async (t) => {
  const w = project(t);
  const settings = { remote: 'deploy', dir: 'dist', tree: 'docs', entry: 'start.html' };
  const sources = ['one', 'two', 'three'].map((text) => {
    w.commit({ '.pegit.json': JSON.stringify(settings), 'index.html': text });
    if (text === 'three') w.write({ draft: '' });
    w.write({ 'dist/start.html': `${text}\n` });
    t.match(w.peg('deploy', '-m', `Say ${text}`), { status: 0, out: /Deploy it to deploy\?/ });
    return w.git('rev-parse', 'HEAD');
  });
  t.match(w.peg('deploy', '.', { input: 'y\n' }), { status: 1, out: /no tree is ready/ });
  w.git('push');
  const [three, two, one] = w.index('docs');
  const job = ciClone(w);
  const before = contentsOf(w, job.work);

  t.equal(job.peg('status').stdout, 'Current deployments:\n\tdeployed: docs (a build)\n\n');
  t.match(
    job.peg('log', '--fast').stdout,
    new RegExp(
      `\\(live\\)\n[^]*? {4}Say three\n {4}from ${sources[2].slice(0, 12)} Change \\(with uncommitted changes\\)\n {4}\\d+ years ago\n`,
    ),
  );
  t.match(json(job.peg('log', '--json')), [
    {},
    { source: { commit: sources[1], dirty: false } },
    {},
  ]);
  t.equal(job.peg('log', '--pretty=%(subject)').stdout, 'Say three\nSay two\nSay one\n');
  t.match(job.peg('show').stdout, /^diff --git a\/docs\/start\.html[^]*\n-two\n\+three\n$/);
  job.write({ 'dist/start.html': 'four\n' });
  t.match(job.peg('diff').stdout, /\n-three\n\+four\n$/);
  t.match(json(job.peg('status', '--json')).trees, [{ tree: 'docs', group: 'ready', live: three }]);
  t.match(job.peg('deploy', { input: 'no\n' }), { status: 1, out: /nothing was done/ });

  job.must(job.peg('rollback', '-y', 'docs'));
  t.strictSame(w.index('docs'), [two, three, one]);
  w.must(w.peg('rollback', '-y', 'docs', 'HEAD~2'));
  t.strictSame(w.index('docs'), [one, two, three]);
  job.must(job.peg('rollback', '-y', 'docs', sources[1].slice(0, 7)));
  job.must(job.peg('retract', '-y', two.slice(16, 24)));
  t.strictSame(w.index('docs'), [one, three]);
  job.write({ 'dist/start.html': 'two\n' });
  t.match(job.peg('deploy'), { status: 1, out: /is retracted, which is for good, and dist has/ });
  job.must(job.peg('retract', '-y', '--tree', 'docs'));
  t.strictSame(listing(w.root), []);
  t.match(job.peg('retract', '-y', '--tree', 'docs'), { status: 0, out: /already retracted/ });
  t.strictSame(contentsOf(w, job.work), before);
});

t.test('builds and committed trees on one host', async (t) => {
  const w = project(t);
  w.commit({ 'index.html': null, 'docs/index.html': 'committed', 'docs/same': 'same' });
  w.must(w.peg('deploy', '-y', ...TO_HOST));
  t.match(deployBuild(w, { 'index.html': 'built', same: 'same' }, '--tree', 'docs'), {
    status: 0,
    out: /0 added, 1 changed, 0 removed/,
  });
  t.match(w.peg('deploy', '-y', ...TO_HOST), { status: 2, out: /docs is deployed from a build/ });
  w.must(w.peg('sync', ...TO_HOST));
  w.git('push', '--mirror', 'origin');
  t.strictSame(tagsOf(w, w.forge), [w.revision('docs')], 'the forge has no build');
  w.must(w.peg('deploy', '-y', '--rev', 'HEAD', ...TO_HOST));
  t.equal(w.read('docs'), 'committed');
});

t.test("a remote's push URL is the host, with the clone's own settings", async (t) => {
  const w = project(t);
  w.git('remote', 'set-url', 'deploy', w.forge);
  w.git('remote', 'set-url', '--push', 'deploy', w.repo);
  w.git('config', 'push.negotiate', 'true');
  w.git('config', 'extensions.worktreeConfig', 'true');
  w.git('config', '--worktree', 'user.name', 'At work');
  for (const text of '12') w.must(deployBuild(w, text));
  t.match(w.peg('log', ...TO_HOST).stdout, /\(live\)\nTagger: At work/);
  w.must(w.peg('deploy', '-y', '--rev', 'HEAD', ...TO_HOST));
  t.equal(w.read('.'), 'source');
});

t.test('--if-newer', async (t) => {
  const w = project(t);
  w.git('branch', 'old');
  w.commit({ 'index.html': 'newer' });
  w.git('push', '--all');
  w.must(deployBuild(w, 'new', '--if-newer'));
  w.must(deployBuild(w, 'new again', '--if-newer'));
  const late = ciClone(w, 'old');
  t.match(
    deployBuild(late, 'old', '--if-newer'),
    { status: 0, out: /is newer[^]*Nothing deployed/ },
    'by date',
  );

  const between = ciClone(w);
  w.commit({ 'index.html': 'builds the same bytes' });
  w.must(deployBuild(w, 'new again', '--if-newer'));
  t.match(deployBuild(between, 'stale', '--if-newer').out, /Nothing deployed/);

  // History outranks dates.
  w.clock -= 10_000;
  w.commit({ 'index.html': 'newest' });
  w.must(deployBuild(w, 'newest', '--if-newer'));
  w.git('checkout', 'HEAD~');
  t.match(deployBuild(w, 'x', '--if-newer'), { status: 0, out: /Nothing deployed/ });
  t.match(w.peg('deploy', '-y', '--if-newer', '--rev', 'HEAD', ...TO_HOST), {
    status: 0,
    out: /Nothing deployed/,
  });
  t.equal(w.read('.'), 'newest');
  t.match(deployBuild(w, 'x'), {
    status: 0,
    out: /warning: the live revision of \. is from .* newer/,
  });
  t.equal(w.read('.'), 'x');
});

t.test(
  'with no repository, to a SHA-256 host that wants signatures',
  needs('ssh-keygen'),
  async (t) => {
    const w = new World(t, { hash: 'sha256' });
    const key = keygen(w, 'key');
    w.write({ signers: `author@example.com ${fs.readFileSync(`${key}.pub`)}` }, w.dir);
    w.configure({ requireSigned: true, 'gpg.ssh.allowedSignersFile': `${w.dir}/signers` });
    w.must(w.peghook('sync'));
    w.git('config', '--global', 'gpg.format', 'ssh');
    w.git('config', '--global', 'user.signingKey', key);
    w.write({ '.git': null, 'dist/index.html': 'signed' });
    const deploy = (...more) =>
      w.peg('deploy', '--dir', 'dist', '--remote', '../site.git', ...more);
    t.match(deploy(), { status: 1, out: /only signed tags\n.*--sign/ });
    t.equal(deploy('--sign').status, 0);
    t.strictSame([w.read('.'), fs.readdirSync(w.work)], ['signed', ['dist']]);
  },
);

t.test('two jobs at the same moment', async (t) => {
  const w = project(t);
  w.must(deployBuild(w, 'first'));
  // Neither push is let in until both have arrived.
  const gate = `#!/bin/sh\n: >${w.dir}/met/$$\nuntil [ "$(ls ${w.dir}/met | wc -l)" -ge 2 ]; do sleep .02; done\n`;
  w.write({ 'hooks.before-peghook/pre-receive': executable(gate) }, w.repo);
  fs.mkdirSync(`${w.dir}/met`);
  const env = { GIT_COMMITTER_DATE: `@${w.clock + 1000} +0000` };
  const results = await Promise.all(
    ['a', 'b'].map((text) => {
      const job = ciClone(w);
      job.write({ 'dist/index.html': text });
      return job.start([...PEG, 'deploy', '-y', '--dir', 'dist', ...TO_HOST], { env });
    }),
  );
  const [winner, loser] = w.read('.') === 'a' ? results : results.toReversed();
  t.equal(w.index('.').length, 3);
  t.equal(winner.status, 0);
  // The loser either was live for a moment, or is told that it never was.
  t.match(
    loser,
    loser.status === 0
      ? { out: `live ${w.index('.')[1]}` }
      : { out: /is not live in \.: deploy\/peg-build/ },
  );
});

t.test('a peg that is killed leaves nothing that stops the next', async (t) => {
  const w = project(t);
  w.must(deployBuild(w, 'first'));
  const stores = `${w.work}/.git/peghook/stores`;
  for (const command of ['fetch', 'index-pack', 'push']) {
    const PATH = w.spyOn('git', `[ "$1" != ${command} ] || { $real "$@" & sleep .05; kill -9 0; }`);
    w.write({ 'dist/index.html': command });
    const args = ['deploy', '-y', '--dir', 'dist', ...TO_HOST];
    t.equal((await w.start([...PEG, ...args], { env: { PATH } })).signal, 'SIGKILL');
    t.equal(fs.readdirSync(stores).length, 1);
  }
  t.equal(deployBuild(w, 'last').status, 0);
  t.strictSame([w.read('.'), fs.readdirSync(stores)], ['last', []]);
});

t.test('a terminal is asked, and sees progress', needs('script'), async (t) => {
  const w = project(t);
  w.write({ 'dist/index.html': '' });
  const PATH = w.spyOn('git', '[ "$1" != push ] || sleep .5');
  const command = [...PEG, 'deploy', '--dir', 'dist', ...TO_HOST].join(' ');
  const running = w.start(['script', '-qec', command, '/dev/null'], { env: { PATH } });
  await until(() => running.soFar().includes('(yes/no)'));
  running.child.stdin.write('yes\n');
  t.match(await running, { status: 0, out: /\r[a-z ]+ \[[#-]+\] \d+\/\d+[^]*Deployed/ });
});
