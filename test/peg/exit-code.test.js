// The tenth invariant: with exit code 0, the host has just said that visitors get what was asked for.
import { mount, needsMounts } from '../helpers/mounts.js';
import fs from 'node:fs';
import t from 'tap';
import {
  deployBuild,
  json,
  PEG,
  served,
  siteProject,
  tagsOf,
  TO_HOST,
} from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { needs } from '../helpers/needs.js';
import { until } from '../helpers/servers.js';

/** Both ways to deploy a page. */
const KINDS = {
  'a build': (w, page, ...flags) => deployBuild(w, page, ...flags),
  'committed files'(w, page, ...flags) {
    w.commit({ 'index.html': page });
    return w.peg('deploy', '-y', ...TO_HOST, ...flags);
  },
};

for (const [kind, deploy] of Object.entries(KINDS)) {
  t.test(`${kind}: a deploy that failed does not replace a later one`, async (t) => {
    const w = siteProject(t);
    w.must(deploy(w, 'A'));
    const [A] = w.index('.');
    for (const [page, back] of [
      ['B', () => deploy(w, 'A')],
      ['C', () => w.peg('rollback', '-y', A.slice(16, 24), ...TO_HOST)],
    ]) {
      w.configure({ check: `! grep ${page} index.html` });
      t.equal(deploy(w, page).status, 1);
      t.match(w.peg('status', ...TO_HOST).stdout, /! a later deploy has failed/);
      w.must(back());
      w.configure({ check: null });
      w.must(w.peghook('sync'));
      t.equal(served(w.root), 'A');
    }
  });

  t.test(`${kind}: deploying again is a cure`, async (t) => {
    const w = siteProject(t);
    w.must(deploy(w, 'A'));
    t.match(json(deploy(w, 'A', '--json')), {
      ok: true,
      published: false,
      url: 'https://example.com',
    });
    fs.rmSync(w.root, { recursive: true });
    t.match(json(deploy(w, 'A', '--json')), { ok: true, published: true }, 'for a lost root');
    t.equal(served(w.root), 'A');

    await t.test('for a mirror that was down', needs('rsync'), async (t) => {
      w.configure({ mirror: `rsync:${w.dir}/volume/www` });
      t.match(json(deploy(w, 'B', '--json')), {
        ok: false,
        published: true,
        cause: /a mirror is behind/,
      });
      t.equal(deploy(w, 'B').status, 1);
      t.match(json(w.peg('status', '--json', ...TO_HOST)).trees, [{ troubles: ['mirror'] }]);
      fs.mkdirSync(`${w.dir}/volume`);
      t.equal(deploy(w, 'B').status, 0);
      t.equal(served(`${w.dir}/volume/www`), 'B');
    });
  });

  t.test(`${kind}: a site that cannot be switched`, needsMounts, async (t) => {
    const w = siteProject(t);
    for (const page of 'AB') w.must(deploy(w, page));
    const sites = `${w.root}/.peghook-sites`;
    const freeze = () => mount(t, sites, '--bind', '-o', 'ro', sites);

    let thaw = freeze();
    t.equal(deploy(w, 'C').status, 1);
    t.match(
      deploy(w, 'C'),
      { status: 1, out: /could not update the site/ },
      'also the second time',
    );
    t.match(w.peg('status', ...TO_HOST).stdout, /! the host could not switch the site/);
    t.equal(served(w.root), 'B');
    thaw();
    t.strictSame([deploy(w, 'C').status, served(w.root)], [0, 'C']);

    const [C, B] = w.index('.');
    thaw = freeze();
    const retract = () => w.peg('retract', '-y', C, ...TO_HOST).status;
    t.strictSame([retract(), retract(), served(w.root)], [1, 1, undefined]);
    thaw();
    t.strictSame([retract(), served(w.root)], [0, 'B']);

    thaw = freeze();
    const rollback = w.peg('rollback', '-y', ...TO_HOST);
    t.strictSame([rollback.status, w.index('.')[1]], [1, B]);
    thaw();
    follow(w, rollback, /peg rollback.*/);
    t.equal(served(w.root), 'A', 'the cure of a rollback does not roll back twice');
  });
}

t.test('asking changes no ref, and plain git sees no answer', async (t) => {
  const w = siteProject(t);
  const deploy = KINDS['committed files'];
  t.notMatch(deploy(w, 'A').out, /peghook-answer/);
  const refs = w.hostGit('for-each-ref');
  t.match(w.peg('deploy', '-y', ...TO_HOST), {
    status: 0,
    out: /ok: up to date\nNothing to deploy/,
  });
  t.equal(w.hostGit('for-each-ref'), refs);
  w.commit({ 'index.html': 'B' });
  t.notMatch(w.run(['git', 'push', 'deploy', w.tag()]).out, /peghook-answer/);

  w.configure({ 'receive.advertisePushOptions': false });
  t.match(json(deploy(w, 'C', '--json')), { ok: true, published: true }, 'with no push options');
  w.configure({ check: 'false' });
  t.equal(deploy(w, 'D').status, 1);
});

t.test('a held tree', async (t) => {
  const w = siteProject(t);
  for (const page of 'ABC') w.must(deployBuild(w, page));
  w.hostGit('tag', '--delete', ...tagsOf(w, w.repo).filter((tag) => tag.startsWith('deploy/')));
  w.peghook('sync');
  t.match(w.peg('status', ...TO_HOST).stdout, /! it is held/);
  t.strictSame([deployBuild(w, 'D').status, served(w.root)], [0, 'D']);
});

t.test('a folder that changes before the author agrees', async (t) => {
  const w = siteProject(t);
  w.must(deployBuild(w, { 'index.html': 'A', empty: '', same: 'same' }));
  for (const [name, late] of [
    ['an empty file is filled', { 'dist/app.js': 'code' }],
    ['a file that is not sent is written', { 'dist/same': 'SAME' }],
    ['a file is added', { 'dist/z': '' }],
  ]) {
    w.write({ dist: null, 'dist/index.html': 'B', 'dist/app.js': '', 'dist/same': 'same' });
    const running = w.start([...PEG, 'deploy', '--dir', 'dist', ...TO_HOST]);
    await until(() => running.soFar().includes('(yes/no)'));
    w.write(late);
    running.child.stdin.write('yes\n');
    t.match(await running, { status: 1, out: /dist\S* changed while it was being read/ }, name);
  }
  t.equal(w.index('.').length, 1);
});

t.test('retracting what is live, while a deploy that failed waits', async (t) => {
  const w = siteProject(t, { config: { check: '! grep C index.html' } });
  for (const page of 'ABC') deployBuild(w, page);
  const retraction = w.peg('retract', '-y', w.index('.')[0], ...TO_HOST);
  t.match(retraction, { status: 1, out: /is retracted, but a later deploy has failed/ });
  follow(w, retraction, /peg rollback.*/);
  w.configure({ check: null });
  w.must(w.peghook('sync'));
  t.equal(served(w.root), 'A');
});

t.test('a tree that is live, and gone from git', async (t) => {
  const w = siteProject(t);
  w.must(KINDS['committed files'](w, 'A'));
  w.commit({ 'index.html': null });
  fs.rmSync(w.root, { recursive: true });
  t.strictSame([w.peg('deploy', '-y', ...TO_HOST).status, served(w.root)], [0, 'A']);
});
