import t from 'tap';
import { AdminCommand } from '../../src/system/admin-command.js';

const REVISION = { tree: 's', revision: 'r', tags: [{ tag: 'deploy/1', commit: 'c' }] };

t.test('how a command fails decides the cause and the cure', async (t) => {
  const folder = t.testdir({ 'not-executable': '' });
  const cases = [
    ['echo $PEGHOOK_TREE $PEGHOOK_TAG', 600, undefined],
    ['echo a; echo b >&2; exit 3', 600, /^check ended with exit code 3: a; b$/, false],
    ['echo exit code 127; exit 1', 600, /exit code 1: exit code 127$/, false],
    ['./missing', 600, /exit code 127/, true],
    ['./not-executable', 600, /exit code 126/, true],
    ['kill -KILL $$', 600, /^check ended with SIGKILL$/, false],
    ['sleep 600', 0.05, /^check timed out after 0.05 s$/, false],
  ];
  for (const [i, [command, seconds, message, lacksProgram]] of cases.entries()) {
    const check = new AdminCommand('check', command, seconds, async () => `${folder}/output-${i}`);
    const { event, error } = await check.run(REVISION, folder);
    if (!message) t.strictSame([error, event.detail], [undefined, 's deploy/1\n'], command);
    else {
      const cure = lacksProgram ? /install the program/ : /correct the content/;
      t.match(error, { message, lacksProgram, cure }, command);
    }
  }
});
