import { Repository } from '../../git/repository.js';
import type { GitConfig } from '../../model/git-config.js';
import type { RefUpdate } from '../../model/refs.js';
import { findRepository, hostContextOf } from '../context.js';
import { say, sayFew } from '../run/messages.js';
import { judgePush } from './gate.js';

/**
 * Runs the gate, and writes nothing. It does not switch to the repository's owner as the commands do:
 * until a push is accepted, git keeps its objects in a folder that only the pusher can read.
 */
export async function preReceive(
  folder: string,
  updates: RefUpdate[],
  config?: GitConfig,
): Promise<number> {
  const repo = await Repository.openBare(findRepository({ repo: folder }), {
    quarantine: true,
    config,
  });
  try {
    const objections = await judgePush(hostContextOf(repo), updates);
    if (objections.length === 0) return 0;
    sayFew(
      objections.map(({ subject, cause, cure }) => [`refused ${subject}: ${cause}`, `  ${cure}`]),
      '',
    );
    say('failed: the push was refused, and nothing has changed');
    return 1;
  } finally {
    repo.close();
  }
}
