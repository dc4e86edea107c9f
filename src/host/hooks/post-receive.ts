/** post-receive: publishes the pushed tags, and tells the pusher what came of them. */
import type { GitConfig } from '../../model/git-config.js';
import { HEADS, TAGS, type RefUpdate } from '../../model/refs.js';
import { ANSWER_OPTION } from '../../pipeline/answer.js';
import { deployTagMatcher } from '../../pipeline/settings.js';
import { createRootForOwner } from '../account.js';
import { findRepository, withHost, type HostContext } from '../context.js';
import { keptTags, usesProcReceive } from '../kept-tags.js';
import { lockedRun } from '../run/locked-run.js';
import { tellPusher } from './tell-pusher.js';

/** The hook's script starts Node when in doubt. Saying "ok" to a push with no deploy tag would mislead. */
async function mayDeploy({ settings }: HostContext, updates: RefUpdate[]): Promise<boolean> {
  const isDeployTag = await deployTagMatcher(settings);
  return updates.some(({ ref }) =>
    ref.startsWith(TAGS)
      ? isDeployTag(ref.slice(TAGS.length))
      : ref.startsWith(HEADS) && settings.branch.length > 0,
  );
}

const wantsAnswer = () =>
  Object.entries(process.env).some(
    ([name, value]) => name.startsWith('GIT_PUSH_OPTION_') && value === ANSWER_OPTION,
  );

export async function postReceive(
  repo: string,
  updates: RefUpdate[],
  config?: GitConfig,
): Promise<number> {
  // With no input, the admin has run the hook by hand, to recover.
  if (updates.length === 0) {
    await createRootForOwner(findRepository({ repo }));
    return (await import('../commands/sync.js')).sync([], { repo, full: true });
  }
  return withHost({ repo, config }, async (host) => {
    if (!(await mayDeploy(host, updates))) return 0;
    const kept = usesProcReceive(host.repo.config) ? [...keptTags(updates)] : [];
    const unchanged = new Set(kept.map((tag) => TAGS + tag));
    const refs = updates.map(({ ref }) => ref).filter((ref) => !unchanged.has(ref));
    const run = await lockedRun(host, {}, refs);
    tellPusher(host, run, { withAnswer: wantsAnswer() });
    return run.own.length > 0 ? 1 : 0;
  });
}
