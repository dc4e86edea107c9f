import { describeFailure, withCure, type Failure } from '../../model/failure.js';
import type { GitConfig } from '../../model/git-config.js';
import { HEADS, TAGS, type RefUpdate } from '../../model/refs.js';
import { plural } from '../../model/text.js';
import { deployTagMatcher } from '../../pipeline/settings.js';
import { createRootForOwner, findRepository, withHost, type HostContext } from '../context.js';
import { keptTags, usesProcReceive } from '../kept-tags.js';
import { lockedRun } from '../run/locked-run.js';
import { describeEvents, describeNotLive, say, sayFew, summarize } from '../run/messages.js';

/** These leave the pushed revisions live, so they are warnings, and the verdict stays `ok`. */
const isWarning = ({ what }: Failure) => ['mirror', 'afterDeploy', 'latest'].includes(what);

/** The shell lets through any push that it cannot judge. Saying "ok" to one with no deploy tag would mislead. */
async function mayDeploy({ settings }: HostContext, updates: RefUpdate[]): Promise<boolean> {
  const isDeployTag = await deployTagMatcher(settings);
  return updates.some(({ ref }) =>
    ref.startsWith(TAGS)
      ? isDeployTag(ref.slice(TAGS.length))
      : ref.startsWith(HEADS) && settings.branch.length > 0,
  );
}

/** Git drops this hook's exit status, so its last line is the verdict on this push's tags. */
export async function postReceive(
  repo: string,
  updates: RefUpdate[],
  config?: GitConfig,
): Promise<number> {
  if (updates.length === 0) {
    await createRootForOwner(findRepository({ repo }));
    return (await import('../commands/sync.js')).sync([], { repo, full: true });
  }
  return withHost({ repo, config }, async (host) => {
    if (!(await mayDeploy(host, updates))) return 0;
    const kept = usesProcReceive(host.repo.config) ? [...keptTags(updates)] : [];
    const unchanged = new Set(kept.map((tag) => TAGS + tag));
    const refs = updates.map(({ ref }) => ref).filter((ref) => !unchanged.has(ref));
    const { events, warnings, own, others, notLive } = await lockedRun(host, {}, refs);
    const steps = others.filter(isWarning);
    const old = others.filter((failure) => !isWarning(failure));
    sayFew(describeEvents(events));
    sayFew(
      notLive.map((item) => describeNotLive(item, host.settings.requireSigned)),
      '',
    );
    sayFew(
      old.map((failure) => [`still failing: ${describeFailure(failure)}`]),
      'see peghook status on the host',
    );
    sayFew([...own, ...steps].map(withCure));
    for (const warning of warnings) say(`warning: ${warning}`);
    if (own.length > 0) {
      say(
        `failed: ${plural(own.length, 'error')} in this push (see above); its tags are stored, and peghook sync tries again`,
      );
      return 1;
    }

    const tags = [...new Set(notLive.map(({ deployTag }) => deployTag.tag))];
    const count = steps.length + warnings.length;
    const notes = [
      tags.length === 1 && `${tags.join()} is not live`,
      tags.length > 1 && `${tags.length} tags are not live`,
      count > 0 && plural(count, 'warning'),
    ].filter(Boolean);
    say(`ok: ${summarize(events)}${notes.length > 0 ? `; ${notes.join(', ')} (see above)` : ''}`);
    return 0;
  });
}
