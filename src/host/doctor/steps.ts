/** Checks of what a deploy runs on its content: the checkout, `check` and `afterDeploy`. */
import { CommandFailed } from '../../deploy/admin-command.js';
import { rehearse } from '../../deploy/rehearse.js';
import { join } from '../../model/paths.js';
import { explain, Problem } from '../../model/problem.js';
import { dryRun } from '../dry-run.js';
import type { Host } from '../host.js';
import { withLock } from '../locked-run.js';
import { faultOf, need } from './check.js';

/** The program that a command starts with, if that is a plain word. */
const FIRST_WORD = /^\s*([\w./][\w./+-]*)(?:[ \t]+(?![ \t(])|[;&|\n]|$)/;
const FIND = 'cd "$0" && case $1 in */*) test -f "$1" -a -x "$1" ;; *) command -v "$1" ;; esac';

/** Looks at the commands without running them: `afterDeploy` may reload a server, or tell people. */
export function checkCommands({ settings, repo }: Host): void {
  for (const name of ['check', 'afterDeploy'] as const) {
    const command = settings[name];
    if (command === undefined) continue;
    const fault = faultOf('sh', ['-n', '-c', command]);
    need(!fault, `peghook.${name} is no valid command: ${fault ?? ''}`, 'correct it');

    const [, program] = FIRST_WORD.exec(command) ?? [];
    // A check runs in the revision, so a relative path is found only there.
    if (!program || (name === 'check' && /^[^/]+\//.test(program))) continue;
    need(
      !faultOf('sh', ['-c', FIND, repo.folder, program]),
      `peghook.${name} starts with ${program}, which is missing or not executable`,
      'install it, or give its full path',
    );
  }
}

export const tryStaging = (host: Host): Promise<void> =>
  withLock(host, undefined, async (now) => {
    const { outcomes } = await dryRun(now, { liveOnly: true });
    for (const [{ tree, revision }, error] of await rehearse(now, outcomes)) {
      const { cause, cure } = explain(error);
      throw new Problem(
        `the live revision ${join(tree, revision)} could not be deployed again: ${cause}`,
        error instanceof CommandFailed
          ? 'correct peghook.check, or deploy content that passes it'
          : cure,
      );
    }
  });
