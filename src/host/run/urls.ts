/** Adds the URLs of sites and previews to what a run tells its pusher. */
import type { RunEvent } from '../../model/events.js';
import type { Report } from '../../pipeline/report-format.js';
import type { RunResult } from '../../pipeline/result.js';
import { urlOf } from '../../sites/settings.js';
import type { HostContext } from '../context.js';

/** The run's events with their URLs, and one more for each pushed preview, or a warning if that is not served. */
export function withUrls({ settings }: HostContext, result: RunResult, report: Report) {
  const pushedPreviews = result.previews.filter(({ tag }) => result.pushed.has(tag));
  const warnings: string[] = [];
  const events = result.events.map((event): RunEvent =>
    event.outcome === 'live' ? { ...event, url: urlOf(settings.sites, event.tree) } : event,
  );
  for (const { tag, targets } of pushedPreviews) {
    if (targets.length === 0) warnings.push(`${tag} has no tree that this host has previews of`);
    for (const { tree, revision } of targets) {
      const { url, name, holdsName } =
        report.previewTags?.find((one) => one.tag === tag && one.tree === tree) ?? {};
      if (url && name !== undefined && !holdsName)
        warnings.push(
          `${tag} is not shown under the name ${name}: another preview has its address`,
        );
      if (url) events.push({ outcome: 'previewed', tag, tree, revision, url });
      else if (result.goal.retracted.has(revision))
        warnings.push(`${tag} is not shown: its revision is retracted`);
      else if (!result.failures.some((failure) => failure.tree === tree))
        warnings.push(
          `${tag} is not shown: its date is over ${settings.previewDays} days ago; make an annotated tag, dated now`,
        );
    }
  }
  return { events, warnings };
}
