import fs from 'node:fs';
import t from 'tap';
import { fingerprint, listing, tamper } from '../helpers/disk.js';
import { World } from '../helpers/world.js';

const lines = (path) => fs.readFileSync(path, 'utf8').trim().split('\n');

t.test('steps get their values as variables', async (t) => {
  const w = new World(t);
  const note = (step) =>
    `echo "${step}|$PEGHOOK_TREE|$PEGHOOK_REVISION|$PEGHOOK_PREVIOUS|$PEGHOOK_TAG|$PEGHOOK_COMMIT|$(cat "$PEGHOOK_PATH/index.html")" >>${w.dir}/steps`;
  w.configure({ check: note('check'), afterDeploy: note('after') });
  const tree = '$(touch x); "s"';
  w.deploy({ [`${tree}/index.html`]: '1', '.pegit.json': `{"check": "touch ${w.dir}/theirs"}` });
  w.deploy({ [`${tree}/index.html`]: '2' });
  w.deploy({});
  const [second, first] = w.index(tree);
  const values = `${tree}|${second}|${first}|deploy/2|${w.git('rev-parse', 'HEAD~')}|2`;
  t.strictSame(lines(`${w.dir}/steps`).slice(2), [`check|${values}`, `after|${values}`]);
  t.notOk(fs.existsSync(`${w.dir}/theirs`));
});

t.test('a failed check keeps a revision unpublished, and out of retention', async (t) => {
  const w = new World(t, { config: { keep: 2, check: '! grep bad index.html' } });
  for (const text of '12') w.deploy({ 's/index.html': text });
  const before = fingerprint(w.root);
  for (const text of ['bad 1', 'bad 2']) {
    t.match(w.deploy({ 's/index.html': text }), {
      verdict: 'failed',
      out: `check ended with exit code 1: ${text}`,
    });
  }
  t.strictSame(fingerprint(w.root), before);
  t.match(w.report('status'), { status: 1, pending: { length: 0 }, failed: { length: 2 } });
  t.equal(w.peghook('verify').status, 0);
  t.match(w.deploy({ 's/index.html': '3' }), { verdict: 'ok', out: /still failing/ });
  t.strictSame(w.index('s'), [w.revision('s'), w.revision('s', 'HEAD~3')]);
  w.push(...['HEAD~', 'HEAD~2'].map((at) => w.tag({ name: `retract/${w.revision('s', at)}` })));
  t.equal(w.report('status').status, 0);
});

t.test('no step gets a changed file published', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1', 's/shared': 'good' });
  const vandal = 'chmod u+w shared; printf evil >shared; rm -f index.html';
  w.configure({ check: `${vandal}; touch added; mkdir shut; chmod 0 shut` });
  w.deploy({ 's/index.html': '2' });
  t.match(w.report('verify'), { ok: true, foreign: { length: 0 } });
  w.configure({ check: null, afterDeploy: `cd "$PEGHOOK_PATH" || exit; ${vandal}` });
  t.match(w.deploy({ 's/index.html': '3' }).out, /repaired/);
  t.strictSame(listing(w.root), w.rebuilt());
});

t.test('neither a daemon nor a hang holds the push, or the lock', async (t) => {
  const w = new World(t);
  const daemon = `sleep 600 & echo $! >>${w.dir}/pids`;
  const alive = (pid) => /^\d+ \(sleep\) [^Z]/.test(w.run(['cat', `/proc/${pid}/stat`]).stdout);
  w.configure({ check: daemon, afterDeploy: daemon });
  t.equal(w.deploy({ 's/index.html': '1' }).verdict, 'ok');
  w.configure({ check: `${daemon}; wait`, stepTimeout: 5 });
  t.match(w.deploy({ 's/index.html': '2' }), {
    verdict: 'failed',
    out: /check timed out after 5 s/,
  });
  const pids = lines(`${w.dir}/pids`);
  t.strictSame(pids.map(alive), [false, true, false], "only afterDeploy's daemon stays");
  for (const pid of pids.filter(alive)) process.kill(Number(pid));
});

t.test('afterDeploy is retried until it succeeds, and then rests', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  w.configure({
    afterDeploy: `echo "$(cat "$PEGHOOK_PATH/index.html") $PEGHOOK_PREVIOUS" >>${w.dir}/steps; test -e ${w.dir}/up`,
  });
  t.match(w.deploy({ 's/index.html': '2' }), {
    verdict: 'ok',
    out: /afterDeploy ended with exit code 1/,
  });
  t.match(w.report('status'), { status: 1, failed: [{ what: 'afterDeploy' }] });
  t.equal(w.peghook('sync').status, 1);
  w.write({ up: '' }, w.dir);
  for (let i = 0; i < 2; i++) t.equal(w.peghook('sync').status, 0);
  const [second, first] = w.index('s');
  t.strictSame(lines(`${w.dir}/steps`), Array(3).fill(`2 ${first}`));
  w.push(w.tag({ at: 'HEAD~' }));
  t.equal(lines(`${w.dir}/steps`).at(-1), `1 ${second}`, 'a rollback runs it too');
});

t.test('onDrift=abort', async (t) => {
  const w = new World(t, { config: { onDrift: 'abort', keep: 1 } });
  w.deploy({ 's/index.html': '1', 'o/index.html': '1' });
  tamper(w, w.live('s', 'index.html'), 'x');
  t.match(w.deploy({ 's/index.html': '2', 'o/index.html': '2' }), {
    verdict: 'failed',
    out: /index\.html is altered/,
  });
  t.strictSame([w.read('s'), w.read('o')], ['x', '2']);
  const foreign = w.live('s', 'hotfix');
  fs.writeFileSync(foreign, '');
  t.match(w.recover(), { status: 1, out: /hotfix is foreign/ });
  fs.rmSync(foreign);
  t.equal(w.peghook('sync').status, 0);
  t.equal(w.read('s'), '2');
});

t.test('recovery mends the live revision that a failing one was to replace', async (t) => {
  const w = new World(t, { config: { keep: 1, check: '! grep bad index.html' } });
  for (const text of ['one', 'bad']) w.deploy({ 's/index.html': text });
  tamper(w, w.live('s', 'index.html'), 'xxx');
  w.recover();
  t.equal(w.read('s'), 'one');
});

t.test('past the gate, a bad tree fails its own revision only', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  w.deploy({ 'a/index.html': '1', 'b/index.html': '1' });
  w.commit({ 'a/l': { link: '/' }, 'b/index.html': '2' });
  const tag = w.tag();
  w.smuggle();
  t.match(w.report('sync').failed, { length: 1, 0: { what: 'revision', tree: 'a', tag } });
  t.strictSame([w.read('a'), w.read('b')], ['1', '2']);
  t.match(w.push(`:${tag}`), { status: 1, out: /cannot be deleted/ }, 'b would go with the tag');
  t.equal(w.deploy({ 'a/l': null, 'a/index.html': '3' }, { message: 'Tree: a' }).verdict, 'ok');
  t.strictSame([w.read('a'), w.read('b')], ['3', '2']);
  t.strictSame(w.rebuilt(), listing(w.root));
});

t.test('a lowered limit takes away nothing that is published', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  w.deploy({ 'big/index.html': 'x'.repeat(2000), 'b/index.html': 'b' });
  w.deploy({ 'big/index.html': 'small' }, { message: 'Tree: big' });
  w.configure({ maxBytes: '1k', keep: 2 });
  t.match(w.peghook('sync'), { status: 1, out: /could not publish big/ });
  t.strictSame([w.read('big'), w.read('b')], ['small', 'b']);
});
