import fs from 'node:fs';
import t from 'tap';
import { runProcess, runProcessSync, startProcess, whyFailed } from '../../src/system/process.js';

const sh = (script) => ['sh', ['-c', script]];
const SILENT = { stdout: '', stderr: '' };

for (const run of [runProcess, runProcessSync]) {
  t.test(`${run.name} says how a program ended`, async (t) => {
    const cases = [
      ['echo out; echo err >&2', {}, { exitCode: 0, stdout: 'out\n', stderr: 'err\n' }],
      ['exit 3', {}, { exitCode: 3 }],
      ['kill -KILL $$', {}, { signal: 'SIGKILL' }],
      ['exec sleep 600', { timeoutMs: 50 }, { timedOut: true }],
      ['true', { timeoutMs: 600_000 }, { exitCode: 0 }],
      ['cat', {}, { exitCode: 0 }],
      ['cat', { input: Buffer.from('café') }, { exitCode: 0, stdout: 'café' }],
      ['exit 4', { input: Buffer.alloc(4e6) }, { exitCode: 4 }],
      ['echo $A; pwd', { cwd: '/', env: { A: 'a' } }, { exitCode: 0, stdout: 'a\n/\n' }],
      ['printf %20000s x >&2', {}, { exitCode: 0, stderr: 'x'.padStart(8192) }],
    ];
    for (const [script, options, expected] of cases)
      t.strictSame(await run(...sh(script), options), { ...SILENT, ...expected }, script);
  });

  t.test(`${run.name} gives a result for a program that cannot start`, async (t) => {
    const folder = t.testdir({ 'not-executable': '' });
    const cases = [
      [`${folder}/missing`, [], 'ENOENT'],
      [`${folder}/not-executable`, [], 'EACCES'],
      ['true', ['x'.repeat(4e6)], 'E2BIG'],
    ];
    for (const [program, args, code] of cases) {
      const { startError, ...rest } = await run(program, args);
      t.strictSame([startError.code, rest], [code, SILENT], code);
    }
  });

  t.test(`${run.name} passes on a descriptor`, async (t) => {
    const path = `${t.testdir()}/file`;
    const fd = fs.openSync(path, 'w');
    await run(...sh('echo three >&3'), { stdio: ['ignore', 'ignore', 'ignore', fd] });
    fs.closeSync(fd);
    t.equal(fs.readFileSync(path, 'utf8'), 'three\n');
  });
}

t.test('input can be a stream', async (t) => {
  async function* chunks(count, error) {
    for (let i = 0; i < count; i++) yield Buffer.alloc(65536);
    if (error) throw error;
  }
  t.match(await runProcess('wc', ['-c'], { input: chunks(100) }), { stdout: /\b6553600\n/ });
  t.match(await runProcess(...sh('exit 5'), { input: chunks(Infinity) }), { exitCode: 5 });
  t.match(await runProcess(`${t.testdir()}/missing`, [], { input: chunks(Infinity) }), {
    startError: { code: 'ENOENT' },
  });
  const error = new Error('the file changed');
  await t.rejects(runProcess('wc', ['-c'], { input: chunks(2, error) }), error);
});

/** Starts `script`, which passes the writing end of a FIFO on to its children. `gone` resolves once all have ended. */
async function startWatched(t, script, timeoutMs) {
  const cwd = t.testdir();
  await runProcess('mkfifo', ['fifo'], { cwd });
  const gone = fs.promises.readFile(`${cwd}/fifo`, 'utf8');
  const fifo = await fs.promises.open(`${cwd}/fifo`, 'w');
  const stdio = ['ignore', 'pipe', 'pipe', fifo.fd];
  const running = startProcess(...sh(script), { stdio, timeoutMs });
  await fifo.close();
  return { ...running, gone };
}

t.test('a time limit kills what the program started', async (t) => {
  const { ended, gone } = await startWatched(t, '(sleep 20; echo survived >&3) & wait', 500);
  t.match(await ended, { timedOut: true });
  t.equal(await gone, '');
});

t.test('a process that stays behind with the pipes open is not waited for', async (t) => {
  const script = '(sleep 20; echo survived >&3) & echo $!';
  const { ended, kill, gone } = await startWatched(t, script, 600_000);
  const { exitCode, stdout } = await ended;
  t.equal(exitCode, 0);
  t.ok(process.kill(Number(stdout), 0), 'it is left running');
  kill();
  t.equal(await gone, '', 'until its group is killed');
});

t.test('a running program can be asked one thing after another', async (t) => {
  let onAnswer;
  const cat = startProcess('cat', [], { onStdout: (chunk) => onAnswer(String(chunk)) });
  for (const question of ['one', 'two']) {
    cat.stdin.write(question);
    t.equal(await new Promise((resolve) => (onAnswer = resolve)), question);
  }
  cat.kill();
  t.strictSame(await cat.ended, { signal: 'SIGTERM', ...SILENT });
});

t.test('a failure is put in words', async (t) => {
  const cases = [
    [{ exitCode: 1, stdout: 'out', stderr: 'a\nb\nc\nd\n' }, 'b; c; d'],
    [{ exitCode: 1, stdout: 'out\n' }, 'out'],
    [{ exitCode: 2 }, 'it ended with exit code 2'],
    [{ signal: 'SIGKILL' }, 'it ended with SIGKILL'],
    [{ timedOut: true }, 'it timed out'],
    [{ startError: new Error('spawn x ENOENT') }, 'it could not start (spawn x ENOENT)'],
  ];
  for (const [result, words] of cases) t.equal(whyFailed({ ...SILENT, ...result }), words);
});
