import { Repository } from '../../git/repository.js';
import type { GitConfig } from '../../model/git-config.js';
import type { RefUpdate } from '../../model/refs.js';
import { judgePush } from './gate.js';
import { findRepository, hostContextOf } from '../context.js';
import { say, sayFew } from '../run/messages.js';

/** Unlike the other commands it stays the pusher, who alone can read the quarantine. It writes nothing. */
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
