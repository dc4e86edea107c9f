import fs from 'node:fs';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { PROJECT, World } from '../helpers/world.js';

t.test('status', async (t) => {
  const w = new World(t);
  t.match(w.peg('status'), { status: 0, out: /No trees/ });
  w.deploy(
    Object.fromEntries(
      ['live', 'changed', 'dirty', 'removed'].map((tree) => [`${tree}/index.html`, '']),
    ),
  );
  w.commit({ 'changed/sub/x': '', 'fresh/index.html': '', removed: null });
  w.write({ 'dirty/x': '', 'untracked/index.html': '', 'untracked/in/index.html': '' });
  t.equal(
    w.peg('status').stdout,
    'Current deployments:\n\tdeployed: live\n' +
      '\tlive, but gone from git: removed (to take it down: peg retract --tree removed)\n\n' +
      'Ready for deployment:\n\tmodified: changed\n\tnew tree: fresh\n\n' +
      'Unfit for deployment:\n  (it has uncommitted or untracked changes)\n\tmodified: dirty\n\tnew tree: untracked\n\n',
  );
  const trees = (...args) =>
    JSON.parse(w.peg('status', '--json', '-f', ...args).stdout).trees.map(({ tree }) => tree);
  t.strictSame(trees('.', '../live', { cwd: `${w.work}/changed` }), ['changed', 'live']);
  t.strictSame(trees('changed/sub'), ['changed']);
  t.strictSame(trees('*d/*', ':!changed'), ['removed', 'untracked']);

  w.git('remote', 'set-url', 'origin', `${w.dir}/gone`);
  t.match(w.peg('status'), { status: 1, out: /cannot read from origin[^]*--fast/ });
  t.equal(w.peg('status', '--fast').status, 0);
  t.match(w.peg('status', { cwd: w.dir }), { status: 2, out: /not a git working copy/ });
  w.write({ '.pegit.json': '{"file": }' });
  t.match(w.peg('status'), { status: 2, out: /\.pegit\.json, line 1, column 10: value expected/ });
});

t.test('status --fast starts as many git processes for 100 trees as for 2', async (t) => {
  const count = (trees) => {
    const w = new World(t);
    const names = Array.from({ length: trees }, (_, i) => `t${i}`);
    w.commit(Object.fromEntries(names.map((name) => [`${name}/index.html`, name])));
    w.must(w.peg('deploy', '-y', '.'));
    fs.rmSync(`${w.work}/.git/peghook`, { recursive: true });
    const { stdout } = w.peg('status', '--fast', '.', {
      env: { PATH: w.spyOn('git', `echo >>${w.dir}/calls`) },
    });
    t.equal(stdout.match(/deployed: /g).length, trees);
    return fs.statSync(`${w.dir}/calls`).size;
  };
  t.equal(count(100), count(2));
});

t.test('log, show and diff', async (t) => {
  const w = new World(t);
  w.commit({ 'a/index.html': 'one\n', 'b/index.html': 'b\n' });
  const first = w.revisionTag('a', 'index.html', { date: 1_700_000_000 });
  w.deploy({ 'a/index.html': 'two\n' });
  w.commit({ 'a/index.html': 'bad\n' });
  const bad = w.revisionTag('a');
  w.tag({ name: `retract/${bad}` });
  w.push();
  w.commit({ 'a/index.html': 'three\n' });
  w.write({ 'a/index.html': 'four\n' });

  t.match(
    w.peg('log').stdout,
    `\n\ntag ${first}\nTagger: Author <author@example.com>\nDate:   Tue Nov 14 22:13:20 2023 +0000\n\n    a -- index.html\n`,
  );
  t.strictSame(w.peg('log', '--pretty=oneline', 'a').stdout.split('\n'), [
    `retract/${bad} a -- index.html (retraction)`,
    `${bad} a -- index.html (retracted)`,
    'deploy/1 a -- index.html (live)',
    `${first} a -- index.html`,
    '',
  ]);
  t.notMatch(w.peg('log', '--pretty=short').stdout, 'Date:');
  t.match(w.peg('log', '--pretty=full', 'b').stdout, w.revision('b'));
  t.equal(w.peg('log', '--pretty=%(refname:short)|%(subject)', 'b').stdout, 'deploy/1|Release\n');
  t.strictSame(
    ['wide', '%(nonsense)'].map((format) => w.peg('log', `--pretty=${format}`).status),
    [2, 2],
  );
  t.match(JSON.parse(w.peg('log', '--json', 'b').stdout), [
    { tag: 'deploy/1', trees: [{ tree: 'b', live: true }] },
  ]);

  t.match(w.peg('show', 'a').stdout, /^diff --git a\/a\/index\.html[^]*\n-one\n\+two\n$/);
  t.match(w.peg('show', 'b').stdout, /new file mode[^]*\+b\n$/);
  t.match(w.peg('diff').stdout, /^diff --git a\/a\/index\.html[^]*\n-two\n\+four\n$/);
  t.match(JSON.parse(w.peg('diff', '--json').stdout), [
    { tree: 'a', from: w.index('a')[0], to: null },
  ]);

  await t.test('colour and the pager, only on a terminal', needs('script'), async (t) => {
    const env = { GIT_PAGER: 'sed s/^/paged:/', TERM: 'xterm' };
    const onTerminal = (extra) =>
      w.run(['script', '-qec', `${PROJECT}/dist/peg.cjs diff -f`, '/dev/null'], {
        env: { ...env, ...extra },
      }).stdout;
    t.match(onTerminal(), 'paged:\x1b[32m+four');
    t.match(onTerminal({ NO_COLOR: '1' }), 'paged:+four');
    t.match(w.peg('diff', { env }).stdout, '\n+four\n');
  });
});

t.test('config', needs('rsync'), async (t) => {
  const w = new World(t, { install: false });
  w.commit({ 'a/start.html': '', '.pegit.json': '\ufeff{"note": "kept"}' });
  const saved = () => JSON.parse(fs.readFileSync(`${w.work}/.pegit.json`, 'utf8'));
  t.match(w.peg('config', { input: '\n.*\\.html\n' }), {
    status: 0,
    out: /\[origin\][^]*finds 1 tree[^]*a -- start\.html/,
  });
  t.strictSame(saved(), { note: 'kept', remote: 'origin', file: '.*\\.html' });
  w.must(w.peg('config', '--remote', '', '--host', '../www', '--entries', '*/start.html'));
  t.strictSame(saved(), { note: 'kept', host: '../www', entries: ['*/start.html'] });

  const before = saved();
  for (const args of [
    ['--file', '('],
    ['--file', 'nothing'],
    ['--remote', 'gone'],
    ['--host', '../no/parent'],
    ['--host', 'orign'],
    [],
  ]) {
    t.not(w.peg('config', ...args).status, 0, args.join(' '));
  }
  t.strictSame(saved(), before);
});

t.test('help and the man pages tell of the same commands and flags', needs('man'), async (t) => {
  const w = new World(t, { install: false });
  for (const program of ['peg', 'peghook']) {
    const page = w.run(['man', '--warnings', '-l', `${PROJECT}/man/${program}.1`], {
      env: { MANWIDTH: '300' },
    });
    t.equal(page.out, page.stdout.replace(/ +$/gm, ''), 'no warnings');
    const commands = w[program]('--help')
      .stdout.split('Commands:')[1]
      .match(/(?<=^ {2})(?!help)[a-z][\w-]+/gm);
    t.ok(commands.length >= 7);
    for (const command of commands) {
      const flags = w[program](command, '--help').stdout.match(/--(?!help)[a-z-]+/g);
      const section = page.stdout
        .split(`   ${program} ${command} [`)[1]
        .split(new RegExp(`^ {3}${program} `, 'm'))[0];
      t.strictSame(
        flags.filter((flag) => !section.includes(flag)),
        [],
        `${program} ${command}`,
      );
    }
  }
});
