import fs from 'node:fs';
import t from 'tap';
import { started, tagsOf } from '../helpers/authors.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { requireSignatures } from '../helpers/servers.js';
import { executable, link, PROJECT, World } from '../helpers/world.js';

t.test('one history, through the hook and through host', needs('rsync'), async (t) => {
  const roots = [true, false].map((install) => {
    const project = JSON.stringify({ host: '../www', file: '.*\\/index[-\\w]*\\.html' });
    const files = {
      'a/b/c/index-foo.html': '',
      'a/b/c/script.js': '',
      'x/y/z/index-bar.html': '',
      'x/y/z/script.js': '',
    };
    const w = started(t, { '.pegit.json': project, ...files }, { install });
    const first = w.peg('deploy', '.', { input: 'yes\n' });
    t.match(first, {
      status: 0,
      stdout: /new tree: a\/b\/c[^]*^ \+ ccbaf232c6c05c41af0532b1df3a0e9b -> a\/b\/c$/m,
    });
    t.match(
      first.stdout,
      install
        ? /^\[origin\] remote: peghook: ok/m
        : /^ \+ a\/b\/c -> ccbaf232c6c05c41af0532b1df3a0e9b$/m,
    );
    w.commit({
      'a/b/c/script.js': 'lah\n',
      'x/y/z/index-bar.html': null,
      'x/y/z/index-lah.html': '',
    });
    t.equal(w.peg('deploy', '--yes', 'a', 'x').status, 0);
    t.strictSame(tagsOf(w, w.repo), [
      'ccbaf232c6c05c418f992f651877353d',
      'ccbaf232c6c05c41af0532b1df3a0e9b',
      'dcb207f67fe27f4cac909bc967e38eb2',
      'dcb207f67fe27f4cadc6d917527346bc',
    ]);
    t.equal(w.hostGit('rev-parse', 'main'), w.git('rev-parse', 'main'));
    return listing(w.root);
  });
  const pegit = fs.readFileSync(`${PROJECT}/test/fixtures/pegit-history/expected.tsv`, 'utf8');
  t.strictSame(
    roots[0],
    pegit.split('\n').filter((line) => /\t[ax]\//.test(line)),
  );
  t.strictSame(roots[1], roots[0]);
});

t.test('spaces, two entries in a folder, a revert, and a slow clock', async (t) => {
  const tree = '#week 1';
  const w = started(t, {
    '.pegit.json': '{"file": ".*\\\\.html"}',
    [`${tree}/a.html`]: '1',
    [`${tree}/b.html`]: '',
  });
  for (const text of '121') {
    w.commit({ [`${tree}/a.html`]: text });
    t.match(w.peg('status').out, /Ready for deployment/);
    w.clock -= 1000;
    t.equal(w.peg('deploy', '-y', '.').status, 0);
    t.equal(w.read(tree, 'a.html'), text);
  }
  t.match(
    tagsOf(w).filter((tag) => tag.includes('/')),
    { length: 1, 0: /^deploy\// },
  );
  t.match(w.peg('deploy', '-y', '.'), { status: 0, out: /Nothing to deploy/ });
  w.commit({ '.pegit.json': '{"entries": ["*/b.html"]}' });
  w.must(w.peg('deploy', '-y', '.'));
  t.match(
    fs.readFileSync(`${w.root}/${tree}/deploy`, 'utf8'),
    /^\w+\/b\.html/,
    'a new entry is a change',
  );
});

t.test('it asks, and with no answer does nothing', async (t) => {
  const w = started(t, { 's/index.html': '' });
  t.match(w.peg('deploy', { input: 'yse\nn\n' }), {
    status: 1,
    out: /Deploy 1 tree to origin\?[^]*Please answer yes or no[^]*nothing was done/,
  });
  t.match(w.peg('deploy', '.', { input: 'no\n' }), { status: 1, out: /nothing was done/ });
  t.match(w.peg('deploy', '.'), { status: 1, out: /--yes/ });
  t.match(
    await w.start([process.execPath, `${PROJECT}/dist/peg.cjs`, 'deploy', '.']),
    { status: 1, out: /--yes/ },
    'a silent pipe',
  );
  t.match(w.peg('deploy', '--dry-run', '.'), { status: 0, out: `+ ${w.revision('s')} -> s` });
  t.match(w.peg('deploy', '-y', 'nowhere'), { status: 2, out: /nothing matches/ });
  t.match(JSON.parse(w.peg('deploy', '-y', '--json', 's', 'typo').stdout), {
    ok: false,
    cause: 'nothing matches typo',
  });
  w.commit({ 's/l': link('/') });
  t.match(w.peg('deploy', '-y', '--no-push', '.'), { status: 1, out: /s\/l links to/ });
  w.write({ 's/untracked': '' });
  t.match(w.peg('deploy', '-y', '.'), { status: 1, out: /no tree is ready[^]*Unfit/ });
  t.strictSame(tagsOf(w), []);
});

t.test('it pushes only its own tags, and takes them back if the push fails', async (t) => {
  const w = started(t, { 's/index.html': '' });
  w.git('config', 'push.followTags', 'true');
  w.tag({ name: 'private' });
  const { stdout, status } = w.peg('deploy', '-y', '--json', 's');
  t.match(
    { status, ...JSON.parse(stdout) },
    { status: 0, published: true, tags: [{ tag: w.revision('s'), tree: 's' }] },
  );
  t.strictSame(tagsOf(w, w.repo), [w.revision('s')]);

  const before = [tagsOf(w), w.hostGit('rev-parse', 'main')];
  w.commit({ 's/l': link('/') });
  t.match(w.peg('deploy', '-y', 's'), {
    status: 1,
    out: /tags were removed[^]*refused \w+: s\/l links/,
  });
  t.strictSame([tagsOf(w), w.hostGit('rev-parse', 'main')], before);
});

t.test('it exits with 1 unless the content is published', async (t) => {
  const failing = started(t, { 's/index.html': '' }, { config: { check: 'false' } });
  t.match(failing.peg('deploy', '-y', '.'), {
    status: 1,
    out: /origin could not publish them[^]*peghook: failed/,
  });
  const again = () => failing.peg('deploy', '-y', '--json', '.');
  t.match(
    JSON.parse(again().stdout),
    { ok: false, cause: /could not publish/ },
    'also the second time',
  );
  failing.configure({ check: null });
  t.match(JSON.parse(again().stdout), { ok: true, published: true });
  const bare = started(t, { 's/index.html': '' }, { install: false });
  t.match(bare.peg('deploy', '-y', '.'), {
    status: 1,
    out: /no peghook hook, and \.pegit\.json has no host/,
  });
});

t.test('--no-push leaves tags that git push, peg sync or peg deploy sends', async (t) => {
  const w = started(t, { 's/index.html': '0' });
  w.git('config', 'fetch.prune', 'true');
  w.git('config', 'fetch.pruneTags', 'true');
  for (const send of [() => w.push(), () => w.peg('sync'), () => w.peg('deploy', '-y', '.')]) {
    w.commit({ 's/index.html': String(send) });
    t.equal(w.peg('deploy', '-y', '--no-push', '.').status, 0);
    t.notOk(w.index('s').includes(w.revision('s')));
    t.equal(send().status, 0);
    t.equal(w.read('s'), String(send));
  }
});

t.test('--rev on a detached HEAD, and --sign', needs('ssh-keygen'), async (t) => {
  const w = started(t, { 's/index.html': 'old' });
  requireSignatures(w);
  w.commit({ s: null });
  w.git('checkout', '--detach');
  t.match(w.peg('deploy', '-y', '.'), { status: 2, out: /--rev HEAD/ });
  t.match(w.peg('deploy', '-y', '--rev', '--all', 's'), { status: 2, out: /not a commit/ });
  t.equal(w.peg('deploy', '-y', '--rev', 'main~', 's').status, 1);
  t.equal(w.peg('deploy', '-y', '--sign', '--rev', 'main~', 's').status, 0);
  t.equal(w.read('s'), 'old');
});

t.test('a deploy remote apart from the upstream, under any names', async (t) => {
  const w = new World(t);
  const forge = `${w.dir}/forge.git`;
  w.git('init', '--bare', forge);
  w.git('remote', 'rename', 'origin', 'web/host');
  w.git('remote', 'add', 'forge', forge);
  w.git('checkout', '-b', 'feature/é');
  w.commit({ 's/index.html': '1' });
  w.git('push', '--set-upstream', 'forge', 'HEAD:trunk');
  w.commit({ 's/index.html': '2' });
  t.equal(w.peg('deploy', '-y', '--remote', 'web/host', '.').status, 0);
  t.strictSame([tagsOf(w, forge), tagsOf(w, w.repo)], [w.index('s'), w.index('s')]);
  t.equal(w.git('-C', forge, 'rev-parse', 'trunk'), w.git('rev-parse', 'HEAD'));

  w.commit({ '.pegit.json': '{"remote": "web/host"}', 's/l': link('/') });
  t.equal(w.peg('deploy', '-y', '.').status, 1);
  t.equal(tagsOf(w, forge).length, 1, 'a refused tag reaches neither');
  t.match(w.peg('status', '--remote', 'nowhere'), { status: 2, out: /git remote add nowhere/ });
});

t.test('two authors deploy one tree at once', async (t) => {
  const w = started(t, { 's/index.html': '0' });
  const rival = w.colleague('rival');
  rival.commit({ 's/index.html': 'rival' });
  w.commit({ 's/index.html': 'mine' });
  // The rival's whole deploy falls between this author's fetch and push.
  const interrupt = (args) => {
    const script = `[ "$1" != push ] || (cd ${rival.work} && env -u GIT_COMMITTER_DATE PATH=${w.env.PATH} ${PROJECT}/dist/peg.cjs deploy -y ${args} .) >/dev/null 2>&1 </dev/null`;
    return { env: { PATH: w.spyOn('git', script) } };
  };
  t.match(w.peg('deploy', '-y', '.', interrupt('')), {
    status: 1,
    out: /somebody else pushed.*removed\n.*git pull/,
  });
  t.strictSame([w.read('s'), tagsOf(w)], ['rival', []]);
  t.match(w.peg('deploy', '-y', '.'), { status: 1, out: /behind origin\/main by 1 commit/ });
  t.match(w.peg('status', '-f').out, /behind origin\/main/);

  rival.commit({ 's/index.html': 'rival again' });
  const outrun = w.peg('deploy', '-y', '--rev', 'HEAD', '.', interrupt('--rev HEAD'));
  t.match(outrun, { status: 1, out: /is not live in s/ });
  t.equal(w.peg(.../peg (rollback .*)/.exec(outrun.out)[1].split(' '), '-y').status, 0);
  t.equal(w.read('s'), 'mine');
  t.strictSame(listing(w.root), w.rebuilt());
});

t.test("a local tag that differs from the remote's", async (t) => {
  const w = started(t, { 's/index.html': '' });
  const rival = w.colleague('rival');
  w.must(w.peg('deploy', '-y', '--no-push', '.'));
  w.must(rival.peg('deploy', '-y', '.', { env: { GIT_COMMITTER_NAME: 'Rival' } }));
  t.match(w.peg('status'), { status: 0, out: /differs from the one on origin/ });
  const { status, out } = w.peg('deploy', '-y', '.');
  t.equal(status, 1);
  w.must(w.run(['sh', '-c', /git tag -d .*/.exec(out)[0]]));
  t.match(w.peg('deploy', '-y', '.'), { status: 0, out: /Nothing to deploy/ });
});

t.test('rollback and retract', async (t) => {
  const w = started(t, { 'my site/index.html': '', 'other/index.html': '' });
  for (const text of '123') {
    w.commit({ 'my site/index.html': text, 'other/index.html': `o${text}` });
    w.must(w.peg('deploy', '-y', '.'));
  }
  const [three, two, one] = w.index('my site');
  t.equal(w.peg('rollback', '.', { input: 'y\n', cwd: `${w.work}/my site` }).status, 0);
  t.strictSame([w.index('my site'), w.read('other')], [[two, three, one], 'o3']);
  t.match(w.peg('rollback', '-y', 'my site', one.slice(0, 8)), { status: 2, out: /fits several/ });
  t.equal(w.peg('rollback', '-y', 'my site/', one.slice(0, 20)).status, 0);
  t.equal(w.read('my site'), '1');

  t.equal(w.peg('retract', '-y', three.slice(16, 22)).status, 0);
  t.strictSame(fs.readdirSync(`${w.root}/my site`), [one, two, 'deploy'].sort());
  t.match(w.peg('rollback', '-y', 'my site', three), { status: 1, out: /is retracted/ });
  t.match(w.peg('deploy', '-y', 'my site'), {
    status: 1,
    out: /is retracted, which is for good.*\n.*change any file/,
  });
  t.match(w.peg('retract', '-y', three), { status: 0, out: /already retracted/ });
});

t.test("the author's own git settings are kept", async (t) => {
  const w = started(t, { 's/index.html': '' });
  w.write({ ssh: executable('#!/bin/sh\nfor last; do :; done\nexec sh -c "$last"\n') }, w.dir);
  w.git('remote', 'set-url', 'origin', `host:${w.repo}`);
  const env = {
    GIT_SSH_COMMAND: `${w.dir}/ssh`,
    GIT_SSH_VARIANT: 'simple',
    EDITOR: 'false',
    PAGER: 'false',
    GIT_CONFIG_PARAMETERS: "'user.name=Other' 'credential.helper=x' 'alias.x=y'",
  };
  t.match(w.peg('deploy', '-y', '.', { env }), { status: 0, out: /^(?![^]*Warning)/ });
  t.equal(w.hostGit('for-each-ref', '--format=%(taggername)', 'refs/tags'), 'Other');
});
