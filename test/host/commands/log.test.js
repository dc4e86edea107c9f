import t from 'tap';
import { describeRun, parseRuns } from '../../../src/host/commands/log.js';

const record = (run, fields) =>
  JSON.stringify({ level: 'info', time: 'T', run, pusher: 'ann', ...fields });
const started = (run) => record(run, { outcome: 'started', command: 'push' });
const ended = (run, outcome = 'ok') => record(run, { outcome, duration: 5 });
const shown = async (lines, count = 20) => (await parseRuns(lines, count)).flatMap(describeRun);

t.test('the runs in a log', async (t) => {
  const ok = (run) => `T  ${run}  push by ann: ok in 5 ms`;
  const [a, b, c] = ['a', 'b', 'c'].map((run) => [started(run), ended(run)]);
  for (const [name, lines, expected, count] of [
    ['an empty log', [], []],
    ['newest first', [...a, ...b], [ok('b'), ok('a')]],
    ['only the last ones', [...a, ...b, ...c], [ok('c'), ok('b')], 2],
    ['a killed run', [started('a'), ...b], [ok('b'), 'T  a  push by ann: unfinished']],
    ['a failed run', [started('a'), ended('a', 'failed')], ['T  a  push by ann: failed in 5 ms']],
    ['half a record before the next', [started('a').slice(0, 30) + b[0], b[1]], [ok('b')]],
    ['lines that are no records', ['', '\0\0', 'null', '7', '{}', '{"run":1}', ...a], [ok('a')]],
  ])
    t.strictSame(await shown(lines, count), expected, name);
});

t.test("a run's events", async (t) => {
  for (const [fields, line] of [
    [{ outcome: 'live', tree: 'docs', revision: 'R', tag: 'v1' }, '  live docs/R (v1)'],
    [{ outcome: 'indexed', tree: '.' }, '  indexed .'],
    [{ outcome: 'check', tree: '.', revision: 'R', detail: 'a\nb\n' }, '  check R: a; b'],
    [{ outcome: 'error', mirror: 'rsync:m', cause: 'down' }, '  error rsync:m: down'],
    [{ outcome: 'warning', cause: 'odd' }, '  warning: odd'],
  ])
    t.strictSame((await shown([started('a'), record('a', fields)])).slice(1), [line]);
});
