import fs from 'node:fs';
import t from 'tap';
import { fingerprint, tamper } from '../../helpers/disk.js';
import { needs } from '../../helpers/needs.js';
import { PROJECT, World } from '../../helpers/world.js';

t.test('verify', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1', 's/shared': 'good', 's/gone': '' });
  w.deploy({ 's/index.html': '2' });
  const [second, first] = w.index('s');
  w.write({ 'robots.txt': '', [`s/${second}/extra`]: '' }, w.root);
  t.match(w.report('verify'), {
    status: 0,
    ok: true,
    foreign: [`s/${second}/extra`, 'robots.txt'],
  });

  await t.test('it reads a shared file once', needs('strace'), async (t) => {
    const traced = w.run([
      'strace',
      '-f',
      '-e',
      'trace=openat',
      process.execPath,
      `${PROJECT}/dist/peghook.cjs`,
      'verify',
      '--repo',
      w.repo,
    ]);
    t.equal(traced.out.match(/\/shared"/g).length, 1);
  });

  tamper(w, w.live('s', 'shared'), 'evil');
  fs.rmSync(w.live('s', 'gone'));
  const before = [fingerprint(w.root), fingerprint(w.repo)];
  const { status, altered, missing } = w.report('verify');
  t.strictSame(
    [status, altered, missing],
    [1, [`s/${first}/shared`, `s/${second}/shared`], [`s/${second}/gone`]],
  );
  t.match(
    w.peghook('verify').out,
    /^altered {2}s\/\w+\/shared$[^]*failed: 1 missing, 2 altered, 2 foreign/m,
  );
  t.strictSame([fingerprint(w.root), fingerprint(w.repo)], before, 'it changes nothing');

  fs.rmSync(`${w.root}/s`, { recursive: true });
  t.strictSame(w.report('verify').missing, [`s/${second}`, `s/${first}`, 's/deploy']);
});

t.test('status and log', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  const revision = w.revision('s');
  t.match(w.report('status'), {
    status: 0,
    ok: true,
    live: [{ tree: 's', revision, entry: 'index.html', tag: 'deploy/1' }],
  });
  w.commit({ 's/index.html': '2' });
  w.tag();
  w.smuggle();
  t.match(w.report('status'), {
    status: 1,
    live: [{ revision }],
    pending: [{ what: 'revision', revision: w.revision('s') }, { what: 'index' }],
  });
  t.match(w.peghook('status').out, /Live in .*\n {2}s .*deploy\/1.*\nPending/);

  const lines = fs.readFileSync(`${w.repo}/peghook/log`, 'utf8').trim().split('\n').map(JSON.parse);
  t.match(
    lines.find(({ outcome }) => outcome === 'published'),
    { run: String, pusher: String, tag: 'deploy/1', tree: 's', revision, duration: Number },
  );
  fs.appendFileSync(`${w.repo}/peghook/log`, '{"level":"in');
  w.peghook('sync');
  t.match(w.report('log', '-n', '2'), {
    length: 2,
    0: { command: 'sync', outcome: 'ok' },
    1: { command: 'push' },
  });
  t.match(
    w.peghook('log').out,
    new RegExp(`push by .*: ok in \\d+ ms\n  published s/${revision} \\(deploy/1\\)`),
  );
});

t.test('the log works with logrotate', needs('logrotate'), async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  const config = fs
    .readFileSync(`${PROJECT}/examples/logrotate.conf`, 'utf8')
    .replace('/srv/site.git', w.repo)
    .replace(/^ *su .*/m, '');
  w.write({ rotate: config }, w.dir);
  w.must(
    w.run(['logrotate', '--force', '--state', `${w.dir}/rotated`, `${w.dir}/rotate`], {
      env: { PATH: `${w.env.PATH}:/usr/sbin` },
    }),
  );
  w.deploy({ 's/index.html': '2' });
  t.notMatch(fs.readFileSync(`${w.repo}/peghook/log`, 'utf8'), 'deploy/1');
  t.equal(w.report('log').length, 3);
});

t.test('the repository may be named as install takes it', async (t) => {
  const w = new World(t);
  w.must(w.peghook('site', 'http://localhost:8080'));
  for (const words of ['status', 'verify', 'log', 'prune', 'server-config caddy', 'uninstall']) {
    const command = [process.execPath, `${PROJECT}/dist/peghook.cjs`, ...words.split(' ')];
    t.equal(w.run([...command, 'site.git'], { cwd: w.dir }).status, 0, words);
  }
});

t.test('wrong usage and config give exit code 2, a cure, and no stack', async (t) => {
  const w = new World(t);
  const results = [
    w.peghook('nonsense'),
    w.peghook('sync', '--nonsense'),
    w.peghook('status', '--repo', w.dir),
    w.peghook('log', '-n', 'x'),
    w.recover({ input: 'junk\n', env: {} }),
  ];
  w.configure({ keep: 'many' });
  results.push(...['sync', 'status', 'verify', 'doctor'].map((command) => w.peghook(command)));
  for (const { status, out } of results)
    t.match({ status, out }, { status: 2, out: /^(?![^]* {4}at )[^]+\n[^]+/ });
  t.match(w.deploy({ 's/index.html': '' }), { status: 1, out: /peghook\.keep is "many"/ });
  t.equal(w.push('main').status, 0, 'other pushes go through');
});
