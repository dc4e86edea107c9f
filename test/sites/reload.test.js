// When `peghook.reload` runs, and what pushers hear of their rules and files.
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, started, TO_HOST } from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { named, SITE, version } from '../helpers/rules.js';
import { World } from '../helpers/world.js';

const RELOAD = 'printf r >>"$HOME/reloads"';

/** How often the step has run since the last call. */
function reloads(w) {
  const path = `${w.dir}/reloads`;
  const count = fs.existsSync(path) ? fs.statSync(path).size : 0;
  fs.rmSync(path, { force: true });
  return count;
}

function withRules(w) {
  w.configure({ reload: RELOAD });
  w.must(w.peghook('site', SITE, '--rules'));
  return w;
}

t.test('only a change of the rules costs a reload, and a skipped line is told once', async (t) => {
  const w = withRules(new World(t));
  const deploy = (files) => [/line \d+ is skipped/.exec(w.deploy(files).out)?.[0], reloads(w)];
  t.strictSame(deploy({ 'index.html': '0' }), [undefined, 0]);
  t.strictSame(deploy({ _redirects: '/a /b\nwrong' }), ['line 2 is skipped', 1]);
  t.strictSame(deploy({ 'index.html': '1' }), [undefined, 0]);
  t.strictSame(deploy({ _redirects: '# note\n/a  /b 301\nwrong' }), ['line 3 is skipped', 0]);
  t.match(w.recover().out, /ok: up to date\n/);
  t.equal(reloads(w), 0);

  t.strictSame(deploy({ _redirects: '/d/* /d/page', 'd/page.html': '' }), [undefined, 1]);
  t.strictSame(deploy({ d: null }), ['line 1 is skipped', 1], 'without its page, it is a loop');
  deploy({ _redirects: '# note\n/a /b\nwrong' });

  const whole = listing(w.root);
  const [file] = whole.join('\n').match(/\S+rules\.caddy/);
  w.write({ [file]: 'edited' }, w.root);
  t.match(w.report('verify'), { status: 1, altered: [file] });
  w.must(w.peghook('sync'));
  t.strictSame(listing(w.root), whole);

  reloads(w);
  w.must(w.peghook('site', SITE));
  t.equal(reloads(w), 1, 'when the admin takes them away');
  const pushed = w.deploy({ 'index.html': '2' });
  t.match(pushed.out, /_redirects is not applied/);
  t.match(follow(w, pushed, /peghook site .*/, { onHost: true }).out, /line 3 is skipped/);
  t.equal(reloads(w), 1);
});

t.test('rules that are not in force are told of, until they are', async (t) => {
  const w = withRules(project(t));
  for (const [n, reload, cause] of [
    [1, null, 'peghook.reload is not set'],
    [2, 'echo no way; false', 'reload ended with exit code 1: no way'],
  ]) {
    w.configure({ reload });
    const out = `the rules of ${SITE} are not in force: ${cause}`;
    t.match(deployBuild(w, version(n)), { status: 1, out });
    t.equal(w.read('.'), `page ${n}`);
    t.match(w.peghook('status'), { status: 1, out });
    t.match(w.peg('status', ...TO_HOST).out, /! the rules .* are not in force/);
    w.configure({ reload: RELOAD });
    w.must(deployBuild(w, version(n)));
    t.strictSame([reloads(w), w.peghook('status').status], [1, 0]);
  }

  w.configure({ reload: 'false' });
  deployBuild(w, version(3));
  w.configure({ reload: RELOAD });
  w.must(w.peg('rollback', '-y', ...TO_HOST));
  t.equal(reloads(w), 1, 'the server may have been restarted with the rules in between');
  w.configure({ reload: null });
  t.match(deployBuild(w, 'no rules'), { status: 1, out: /not in force/ }, 'the old ones stay');
});

t.test('a mirror that was down brings another reload', needs('rsync'), async (t) => {
  const w = withRules(new World(t));
  w.configure({ mirror: `rsync:${w.dir}/volume/www` });
  w.deploy(version(1));
  w.peghook('sync');
  t.equal(reloads(w), 1);
  fs.mkdirSync(`${w.dir}/volume`);
  for (const count of [1, 0]) {
    w.must(w.peghook('sync'));
    t.equal(reloads(w), count);
  }

  fs.renameSync(`${w.dir}/volume`, `${w.dir}/away`);
  w.deploy({ _redirects: null, _headers: null });
  fs.renameSync(`${w.dir}/away`, `${w.dir}/volume`);
  w.must(w.peghook('sync'));
  t.equal(reloads(w), 2, 'also for rules that were taken away');
});

t.test('the gate refuses files past the limits, if rules are allowed', async (t) => {
  const w = withRules(started(t, { 'index.html': '1' }));
  for (const files of [
    { _redirects: '/a /b\n'.repeat(5001), _headers: null },
    { _redirects: null, _headers: '#'.repeat(20e6) },
  ]) {
    t.match(w.deploy(files), { status: 1, out: /_\w+ .*over the limit/ });
    t.match(w.peg('deploy', '--dry-run'), { status: 1, out: /over the limit/ });
  }
  w.must(w.peghook('site', SITE));
  t.equal(w.push(w.tag()).verdict, 'ok');
  t.match(w.peghook('site', SITE, '--rules').out, /over the limit of 1 MB, so none of it applies/);
});

t.test('a dry run says what the host will', async (t) => {
  const files = {
    'index.html': '1',
    _redirects: '/a /a\n/* /index.html',
    _headers: '/*\n Date: 1',
  };
  const warnings = ({ out }) => out.match(/(?<=warning: ).*/g);
  const [built, committed] = [withRules(project(t)), withRules(started(t, files))];
  const foretold = warnings(deployBuild(built, files, '--dry-run'));
  t.equal(foretold.length, 2);
  t.strictSame(warnings(committed.peg('deploy', '--dry-run')), foretold);
  t.strictSame(warnings(deployBuild(built, files)), foretold);
});

t.test('advice on the files of a build', async (t) => {
  const w = project(t);
  w.must(w.peghook('site', SITE));
  const vite = (hash, more) => ({ ...named('index.html', `assets/index-${hash}.js`), ...more });
  const first = deployBuild(w, vite('Bx3_9qAa', named('assets/.pnpm/a.js', '.vite/manifest.json')));
  t.match(first.out, /does not serve assets\/\.pnpm\/a\.js: /);
  t.match(first.out, /peghook site \S+ --add --spa --immutable assets\n/);

  const fixed = (text) => ({ 'assets/logo.svg': text, '_nuxt/builds/latest.json': text });
  const second = deployBuild(w, vite('Cx3_9qAa', { ...fixed('1'), 'a.js.map': '' }));
  t.notMatch(second.out, /Hint|warning/);
  follow(w, first, /peghook site .*/, { onHost: true });
  const third = deployBuild(w, vite('Dx3_9qAa', fixed('2')));
  t.match(third.out, /2 removed\.\nStill served for open tabs.*: 1 removed file\./);
  t.match(third.out, /warning: assets\/logo\.svg changed under the same name/);
});
