/** What a pusher or an admin is told of sites and previews. */
import type { RunEvent } from '../../model/events.js';
import { join } from '../../model/paths.js';
import { previewsOf } from '../../pipeline/report.js';
import type { RunResult } from '../../pipeline/result.js';
import { urlOf } from '../../sites/settings.js';
import type { HostContext } from '../context.js';

/** Netlify's and Cloudflare's files of rules. */
const NOT_APPLIED = ['_redirects', '_headers'];

/** The run's events with their URLs, and with one for each pushed preview. */
export function withUrls({ settings, root }: HostContext, result: RunResult) {
  const previews = previewsOf(result.applied, settings);
  const shown = result.previews.filter(({ tag }) => result.pushed.has(tag));
  const warnings: string[] = [];
  const events = result.events.map((event): RunEvent =>
    event.outcome === 'live' ? { ...event, url: urlOf(settings.sites, event.tree) } : event,
  );
  for (const { tag, targets } of shown) {
    if (targets.length === 0) warnings.push(`${tag} has no tree that this host has previews of`);
    for (const { tree, revision } of targets) {
      const url = previews.find((preview) => preview.revision === revision)?.url;
      if (url) events.push({ outcome: 'previewed', tag, tree, revision, url });
      else if (result.goal.retracted.has(revision))
        warnings.push(`${tag} is not shown: its revision is retracted`);
      else if (!result.failures.some((failure) => failure.tree === tree))
        warnings.push(
          `${tag} is not shown: its date is over ${settings.previewDays} days ago; make an annotated tag, dated now`,
        );
    }
  }
  for (const { tree, revision, url } of events) {
    for (const name of url && revision ? NOT_APPLIED : []) {
      if (root.holdsEntry({ tree, revision: revision ?? '', entry: name }))
        warnings.push(
          `${join(tree, name)} is not applied or served: put such rules in the web server's config`,
        );
    }
  }
  return { events, warnings };
}
