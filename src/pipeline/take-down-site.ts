/** Removing a site: its links leave the root at once, and each mirror as soon as that can be reached. */
import type { TreeOutcome } from '../decide/place.js';
import type { Failure } from '../model/failure.js';
import { removeSiteFolder } from '../sites/links/remove.js';
import type { SiteSettings } from '../sites/settings.js';
import type { PipelineContext } from './context.js';

/** Once its settings are gone, this is the only record that a site on a mirror is ours to remove. */
const recordOf = ({ records, root }: PipelineContext) =>
  records.durable<SiteSettings[]>('removed-sites', root.folder);

/** The removed sites that a mirror may still have. One that was set up again does not count. */
export const removedSites = (context: PipelineContext): SiteSettings[] =>
  (recordOf(context).read() ?? []).filter(
    ({ url }) => !context.settings.sites.some((site) => site.url === url),
  );

/** Call it before the site's settings are removed. Its revisions stay. */
export async function takeDownSite(context: PipelineContext, site: SiteSettings): Promise<void> {
  const { root, mirrors } = context;
  if (mirrors.length > 0) recordOf(context).write([...removedSites(context), site]);
  await removeSiteFolder(root, site);
}

/** Forgets the removed sites of the trees that a run has brought up to date on every mirror. */
export function forgetRemovedSites(
  context: PipelineContext,
  outcomes: TreeOutcome[],
  mirrorFailures: Failure[],
): void {
  if (mirrorFailures.length > 0) return;
  const left = removedSites(context).filter(
    (site) => !outcomes.some(({ tree }) => tree === site.tree),
  );
  if (left.length > 0) recordOf(context).write(left);
  else recordOf(context).clear();
}
