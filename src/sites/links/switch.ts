/** Carries out the changes to the sites' folders of links, in the content root. */
import type { SiteSwitch, TreeOutcome } from '../../decide/place.js';
import { below, join } from '../../model/paths.js';
import { TimeMender } from '../../root/file-times.js';
import { dropLinks, setLinks } from '../../root/links.js';
import type { Staging } from '../../root/staging.js';
import { linkedPath, LIVE, STAMP } from '../layout.js';
import type { LinkChange } from './diff.js';

/**
 * What the site is about to serve, and may lack content times: after a restore with `cp -r`, or because
 * the tree has only now become a site. A revision that this run wrote has them. Paths are from the root.
 */
function mayLackTimes({ site, set, isRebuild, oldRevisions }: LinkChange, outcomes: TreeOutcome[]) {
  const { tree } = site;
  const { listed = [], previews = [] } = outcomes.find((outcome) => outcome.tree === tree) ?? {};
  const paths = isRebuild
    ? [...listed, ...previews].map(({ revision }) => join(tree, revision))
    : [...set.values()].flatMap((target) => (typeof target === 'string' ? linkedPath(target) : []));
  return paths.filter((path) => oldRevisions.has(below(tree, path).slice(0, 32)));
}

/** `live` moves last, so the assets that open pages will ask for are linked by then. */
async function switchSite(staging: Staging, change: LinkChange, outcomes: TreeOutcome[]) {
  const { folder, set, live, isRebuild } = change;
  // If this run dies, the stamp must not match the index. Where the index has changed, it already does not.
  if (isRebuild) await dropLinks(staging, folder, [STAMP]);
  await new TimeMender(staging).mendBelow(mayLackTimes(change, outcomes));
  await setLinks(staging, folder, set);
  if (live) await setLinks(staging, folder, new Map([[LIVE, live]]));
  if (live === '') await dropLinks(staging, folder, [LIVE]);
}

/** The stamp is written last: it says that all the links are right. */
async function tidySite(staging: Staging, { folder, drop, stamp }: LinkChange) {
  await dropLinks(staging, folder, stamp ? drop : [...drop, STAMP]);
  if (stamp) await setLinks(staging, folder, new Map([[STAMP, stamp]]));
}

export type LinkSwitch = SiteSwitch & { change: LinkChange };

export const linkSwitch = (
  staging: Staging,
  change: LinkChange,
  outcomes: TreeOutcome[],
  beforeRulesChange: () => void,
): LinkSwitch => ({
  change,
  site: change.site,
  switchOver() {
    if (change.changesRules) beforeRulesChange();
    return switchSite(staging, change, outcomes);
  },
  tidy: () => tidySite(staging, change),
});
