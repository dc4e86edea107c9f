import t from 'tap';
import { ciClone, deployBuild, json, project, started, TO_HOST } from '../helpers/authors.js';

const HOURS = 3600;

/** Commits on a branch of its own, which `ciClone` can check out, and with the date given. */
function commitAt(w, name, date = w.clock) {
  const env = { GIT_COMMITTER_DATE: `@${date} +0000` };
  w.must(w.run(['git', 'commit', '--allow-empty', '-m', name], { env }));
  w.git('push', 'origin', `HEAD:refs/heads/${name}`);
}

/** The job for a commit, in a clone of depth 1. Its build says which commit it is of. */
const job = (w, name, flags = ['--if-newer']) =>
  deployBuild(ciClone(w, name), name, '--json', ...flags);

const YIELDS = {
  status: 0,
  out: /to deploy this anyway, leave out --if-newer[^]*Nothing deployed/,
};

t.test('a commit whose clock was ahead holds nothing back', async (t) => {
  const w = project(t);
  commitAt(w, 'ahead', w.clock + 8 * HOURS);
  w.must(job(w, 'ahead'));
  commitAt(w, 'child');
  w.must(job(w, 'child'));
  t.equal(w.read('.'), 'child', 'its child');

  commitAt(w, 'ahead-too', w.clock + 8 * HOURS);
  w.must(job(w, 'ahead-too'));
  w.clock += 600;
  commitAt(w, 'skipped');
  commitAt(w, 'grandchild');
  w.must(job(w, 'grandchild'));
  t.equal(w.read('.'), 'grandchild', 'a commit that is later than its tag');
  t.match(job(w, 'ahead-too'), YIELDS, 'and its own job, run again, is old');
});

t.test('commits of one date', async (t) => {
  const w = project(t);
  const date = w.clock;
  for (const name of ['a', 'b', 'c']) commitAt(w, name, date);
  w.must(job(w, 'b'));
  const late = job(w, 'a');
  t.match(late, YIELDS, 'the parent');
  t.match(json(late), { ok: true, published: false, yielded: true });
  w.must(job(w, 'c'));
  t.match(job(w, 'a'), YIELDS, 'the grandparent, by the tags in between');
  t.equal(w.read('.'), 'c');
});

t.test('after a rollback', async (t) => {
  const w = project(t);
  for (const name of ['good', 'bad', 'fix']) commitAt(w, name);
  for (const name of ['good', 'bad']) w.must(job(w, name));
  w.must(w.peg('rollback', '-y', ...TO_HOST));
  const again = job(w, 'bad');
  t.match(again, YIELDS);
  t.match(again.out, /was rolled back from \w{12} \(bad\), which is this commit/);
  t.match(json(job(w, 'good')), { ok: true, published: false, yielded: undefined });
  t.match(job(w, 'bad'), YIELDS, 'also after the good one was deployed again');
  t.equal(w.read('.'), 'good');

  t.match(job(w, 'bad', []), {
    status: 0,
    out: /warning: \. was rolled back from .*\n.*pass --if-newer/,
  });
  t.equal(w.read('.'), 'bad', 'without the flag it warns');
  w.must(w.peg('rollback', '-y', ...TO_HOST));
  t.notMatch(job(w, 'fix').out, 'warning');
  t.equal(w.read('.'), 'fix');
});

t.test('after a rollback between two builds of one commit', async (t) => {
  const w = project(t);
  for (const page of ['good', 'bad']) w.must(deployBuild(w, page, '--if-newer'));
  w.must(w.peg('rollback', '-y', ...TO_HOST));
  t.match(deployBuild(w, 'bad', '--if-newer'), YIELDS);
  t.equal(w.read('.'), 'good');
});

t.test('a job that an older one has overwritten can be run again', async (t) => {
  const w = project(t);
  for (const name of ['old', 'new']) commitAt(w, name);
  w.must(job(w, 'new'));
  w.must(job(w, 'old', []));
  w.must(job(w, 'new'));
  t.equal(w.read('.'), 'new');
});

t.test('committed trees, after a rollback by plain git', async (t) => {
  const w = started(t, { 'index.html': 'good' });
  w.must(w.peg('deploy', '-y'));
  w.commit({ 'index.html': 'bad' });
  w.must(w.peg('deploy', '-y'));
  w.push(w.tag({ at: 'HEAD~' }));
  t.match(w.peg('deploy', '-y', '--if-newer'), YIELDS);
  t.equal(w.read('.'), 'good');
});
