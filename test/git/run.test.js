import t from 'tap';
import { configEnv, Git, gitFailure } from '../../src/git/run.js';

t.test("git's failure becomes a cause and a cure", async (t) => {
  const cases = [
    [{ stderr: 'fatal: bad object\n' }, 'git x failed: fatal: bad object', /mend what git names/],
    [{ stderr: '' }, 'git x failed: it was killed, or gave no reason', /try again/],
    [{ stderr: 'write: No space left on device' }, /No space/, /disk is full/],
    [{ stderr: "sha1 file 'a' write error. Out of diskspace" }, /diskspace/, /disk is full/],
    [{ stderr: 'write: Disk quota exceeded' }, /quota/, /disk is full/],
    [{ stderr: '', startError: new Error('spawn git ENOENT') }, /not on the PATH/, /try again/],
  ];
  for (const [result, message, cure] of cases) t.match(gitFailure('x', result), { message, cure });
});

t.test('a setting reaches git as it is, whatever it holds', async (t) => {
  const git = new Git(t.testdir(), { PATH: process.env.PATH });
  for (const value of ['', 'a b', '"\'\\', 'a\n[core]\nb = c', '--help', '$(id)']) {
    const env = configEnv([
      ['test.other', 'x'],
      ['test.key', value],
    ]);
    t.equal(await git.run(['config', 'test.key'], { env }), `${value}\n`);
  }
  t.match(await git.attempt(['config', 'test.key']), { ok: false }, 'a silent failure counts');
});
