/** Takes the sites' folders of links to a mirror. They are copies of the root's, save for `live`. */
import type { IndexLine, SiteSwitch, TreeOutcome } from '../decide/place.js';
import { join } from '../model/paths.js';
import type { ContentRoot } from '../root/content-root.js';
import { setLinks } from '../root/links.js';
import { Staging } from '../root/staging.js';
import { parseAddress } from '../sites/address.js';
import { LIVE, liveView, liveViewLinks, PREVIEWS, siteFolder } from '../sites/layout.js';
import { shownPreviews } from '../sites/links/diff.js';
import { removeSiteFolder } from '../sites/links/remove.js';
import { writeRules } from '../sites/links/rules.js';
import type { SiteSettings } from '../sites/settings.js';
import { lstat, readLink } from '../system/files.js';
import type { Mirror } from './mirror.js';

export class MirrorSites {
  /** `removed` are sites that the admin has removed, and that the mirror may still have. */
  constructor(
    private readonly mirror: Mirror,
    private readonly root: ContentRoot,
    private readonly outline: ContentRoot,
    private readonly sites: SiteSettings[],
    private readonly removed: SiteSettings[],
  ) {}

  /** The folders that the outline needs, for `shownPreviews`. */
  get previewFolders(): string[] {
    return [...this.sites, ...this.removed].map((site) => join(siteFolder(site), PREVIEWS));
  }

  shownPreviews(tree: string): string[] {
    return shownPreviews(this.outline, [...this.sites, ...this.removed], tree);
  }

  /** `outcomes` are the mirror's own. */
  switches(outcomes: TreeOutcome[]): SiteSwitch[] {
    const switchTo = (site: SiteSettings, live?: IndexLine): SiteSwitch => ({
      site,
      switchOver: () => this.switchOver(site, live),
      tidy: () => this.tidy(site, live),
    });
    return outcomes.flatMap(({ tree, listed: [live], hold }) => {
      const ofTree = (sites: SiteSettings[]) => sites.filter((site) => site.tree === tree);
      // A held tree that lists nothing may only be unreadable, so its sites keep the links that they have.
      const served = hold && !live ? [] : ofTree(this.sites);
      return [
        ...served.map((site) => switchTo(site, live)),
        ...ofTree(this.removed).map((site) => switchTo(site)),
      ];
    });
  }

  /** `live` is the mirror's own, which differs from the root's if one of the two has failed or is held. */
  private async switchOver(site: SiteSettings, live?: IndexLine): Promise<void> {
    const { mirror, root, outline } = this;
    const folder = siteFolder(site);
    const link = join(folder, LIVE);
    if (lstat(root.path(folder))) await mirror.sendLinks?.(root.folder, folder, { except: LIVE });
    if (!live) return mirror.remove(outline.folder, [link]);
    const hasOwnView = !this.isLiveAtRoot(site, live);
    const view = hasOwnView
      ? liveViewLinks(parseAddress(site.url).path, live, writeRules(root, site, live))
      : [];
    await setLinks(new Staging(outline), folder, new Map([...view, [LIVE, liveView(live)]]));
    if (hasOwnView) await mirror.sendLinks?.(outline.folder, folder, { except: LIVE });
    await mirror.sendPointers(outline.folder, [link]);
  }

  /** Removes the links that the root lacks. While the mirror serves another revision, it needs some of them. */
  private async tidy(site: SiteSettings, live?: IndexLine): Promise<void> {
    const { mirror, root, outline } = this;
    const folder = siteFolder(site);
    if (!this.isLiveAtRoot(site, live)) return;
    if (lstat(root.path(folder)))
      return mirror.sendLinks?.(root.folder, folder, { except: LIVE, prune: true });
    await removeSiteFolder(outline, site);
    await mirror.remove(outline.folder, [folder]);
  }

  private isLiveAtRoot(site: SiteSettings, live?: IndexLine): boolean {
    return readLink(this.root.path(siteFolder(site), LIVE)) === (live && liveView(live));
  }
}
