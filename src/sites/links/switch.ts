/** Changes the sites' folders of links in the root. */
import type { SiteSwitch, TreeOutcome } from '../../decide/place.js';
import { setContentTimes } from '../../root/file-times.js';
import { dropLinks, setLinks } from '../../root/links.js';
import type { Staging } from '../../root/staging.js';
import { LIVE, STAMP } from '../layout.js';
import type { LinkChange } from './diff.js';

/** What open pages will need is on the disk before `live` moves. */
async function switchSite(staging: Staging, change: LinkChange, outcomes: TreeOutcome[]) {
  const { root: root } = staging;
  const { site, folder, set, live, isAfresh } = change;
  if (isAfresh) {
    // Otherwise the stamp is that of the index as it was, and cannot pass for the new one's.
    await dropLinks(staging, folder, [STAMP]);
    for (const { revision } of outcomes.find(({ tree }) => tree === site.tree)?.listed ?? [])
      setContentTimes(root.path(site.tree, revision), root.hash);
  }
  await setLinks(staging, folder, set);
  if (live) await setLinks(staging, folder, new Map([[LIVE, live]]));
  if (live === '') await dropLinks(staging, folder, [LIVE]);
}

async function tidySite(staging: Staging, { folder, drop, stamp }: LinkChange) {
  await dropLinks(staging, folder, stamp ? drop : [...drop, STAMP]);
  if (stamp) await setLinks(staging, folder, new Map([[STAMP, stamp]]));
}

export const siteSwitches = (staging: Staging, changes: LinkChange[], outcomes: TreeOutcome[]) =>
  changes.map((change): SiteSwitch => ({
    site: change.site,
    switchOver: () => switchSite(staging, change, outcomes),
    tidy: () => tidySite(staging, change),
  }));
