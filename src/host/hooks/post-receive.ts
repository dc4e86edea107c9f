/** post-receive: publishes the pushed tags, and tells the pusher what came of them. */
import { describeFailure, withCure, type Failure } from '../../model/failure.js';
import type { GitConfig } from '../../model/git-config.js';
import { HEADS, TAGS, type RefUpdate } from '../../model/refs.js';
import { deployTagMatcher } from '../../pipeline/settings.js';
import { createRootForOwner } from '../account.js';
import { findRepository, withHost, type HostContext } from '../context.js';
import { keptTags, usesProcReceive } from '../kept-tags.js';
import { lockedRun, type LoggedRun } from '../run/locked-run.js';
import {
  describeEvents,
  describeNotLive,
  say,
  sayFew,
  statusLine,
  summarize,
} from '../run/messages.js';

/** These failures leave the pushed revisions live, so the status line says `ok`, and counts them as warnings. */
const isWarning = ({ what }: Failure) => ['mirror', 'afterDeploy', 'latest'].includes(what);

/** The hook's script starts Node when in doubt. Saying "ok" to a push with no deploy tag would mislead. */
async function mayDeploy({ settings }: HostContext, updates: RefUpdate[]): Promise<boolean> {
  const isDeployTag = await deployTagMatcher(settings);
  return updates.some(({ ref }) =>
    ref.startsWith(TAGS)
      ? isDeployTag(ref.slice(TAGS.length))
      : ref.startsWith(HEADS) && settings.branch.length > 0,
  );
}

function tellPusher({ settings }: HostContext, run: LoggedRun): void {
  const { events, warnings, own, others, notLive } = run;
  const minor = others.filter(isWarning);
  const earlier = others.filter((failure) => !isWarning(failure));
  sayFew(describeEvents(events));
  sayFew(
    notLive.map((item) => describeNotLive(item, settings.requireSigned)),
    '',
  );
  sayFew(
    earlier.map((failure) => [`still failing: ${describeFailure(failure)}`]),
    'see peghook status on the host',
  );
  sayFew([...own, ...minor].map(withCure));
  for (const warning of warnings) say(`warning: ${warning}`);
  say(
    statusLine({
      summary: summarize(events),
      errors: own.length,
      warnings: minor.length + warnings.length,
      notLive: notLive.map(({ deployTag }) => deployTag.tag),
    }),
  );
}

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
    tellPusher(host, run);
    return run.own.length > 0 ? 1 : 0;
  });
}
