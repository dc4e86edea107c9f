/** Takes sites and previews to a mirror. */
import type { SiteSwitch } from '../decide/apply.js';
import type { IndexLine, TreeOutcome } from '../decide/provide.js';
import { join } from '../model/paths.js';
import type { ContentRoot } from '../root/content-root.js';
import { setLinks } from '../root/links.js';
import { Staging } from '../root/staging.js';
import { parseAddress } from '../sites/address.js';
import { LIVE, liveView, siteFolder, viewLinks } from '../sites/layout.js';
import type { SiteSettings } from '../sites/settings.js';
import { lstat, readLink } from '../system/files.js';
import type { Mirror } from './mirror.js';
import type { MirrorPlace } from './place.js';

const outcomeOf = (outcomes: TreeOutcome[], tree: string) =>
  outcomes.find((one) => one.tree === tree);

export class MirrorSites {
  private readonly sites;

  /** `atRoot` are the root's outcomes, for the trees that the mirror is owed. A mirror with no links has no sites. */
  constructor(
    private readonly mirror: Mirror,
    private readonly root: ContentRoot,
    private readonly outline: ContentRoot,
    sites: SiteSettings[],
    private readonly atRoot: TreeOutcome[],
  ) {
    this.sites = mirror.keepsLinks ? sites.filter(({ tree }) => outcomeOf(atRoot, tree)) : [];
  }

  /** No index says that a preview is whole there, so each is compared again. Gives the mirror's outcomes with them. */
  async sendPreviews(own: TreeOutcome[], place: MirrorPlace) {
    const trees = new Set(this.sites.map(({ tree }) => tree));
    const outcomes = own.map((outcome) => {
      const atRoot = trees.has(outcome.tree) ? outcomeOf(this.atRoot, outcome.tree) : undefined;
      if (!atRoot?.previews) return outcome;
      const { previews } = atRoot;
      const expired = new Set([...outcome.expired, ...atRoot.expired]);
      for (const { revision } of [...outcome.listed, ...previews]) expired.delete(revision);
      return { ...outcome, previews, expired };
    });
    const { failed } = await place.supply(outcomes.flatMap(({ previews = [] }) => previews));
    return { outcomes, failures: [...failed.values()] };
  }

  /** `own` are the mirror's outcomes. A held tree that lists nothing there keeps the links that it has. */
  switches(own: TreeOutcome[]): SiteSwitch[] {
    return this.sites.flatMap((site) => {
      const outcome = outcomeOf(own, site.tree);
      const live = outcome?.listed[0];
      if (outcome?.hold && !live) return [];
      return {
        site,
        switchOver: () => this.switchTo(site, live),
        tidy: () => this.tidy(site, live),
      };
    });
  }

  /** `live` is the mirror's own, which differs from the root's if one of the two has failed. */
  private async switchTo(site: SiteSettings, live?: IndexLine): Promise<void> {
    const { mirror, root, outline } = this;
    const folder = siteFolder(site);
    const link = join(folder, LIVE);
    if (lstat(root.path(folder))) await mirror.sendLinks?.(root.folder, folder, { except: LIVE });
    if (!live) return mirror.remove(outline.folder, [link]);
    const view = liveView(live);
    const links = new Map([...viewLinks(view, parseAddress(site.url).path, live), [LIVE, view]]);
    await setLinks(new Staging(outline), folder, links);
    if (!this.isAsAtRoot(site, live))
      await mirror.sendLinks?.(outline.folder, folder, { except: LIVE });
    await mirror.sendPointers(outline.folder, [link]);
  }

  private async tidy(site: SiteSettings, live?: IndexLine): Promise<void> {
    const { mirror, root, outline } = this;
    const folder = siteFolder(site);
    if (!this.isAsAtRoot(site, live)) return;
    if (!lstat(root.path(folder))) await mirror.remove(outline.folder, [folder]);
    else await mirror.sendLinks?.(root.folder, folder, { except: LIVE, prune: true });
  }

  private isAsAtRoot(site: SiteSettings, live?: IndexLine): boolean {
    return readLink(this.root.path(siteFolder(site), LIVE)) === (live && liveView(live));
  }
}
