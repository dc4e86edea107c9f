import type { ContentRoot } from '../../root/content-root.js';
import { dropLinks, linksBelow } from '../../root/links.js';
import { Staging } from '../../root/staging.js';
import { siteFolder } from '../layout.js';
import type { SiteSettings } from '../settings.js';

/** Removes all of a site's links, and the folders that this leaves empty. */
export function removeSiteFolder(root: ContentRoot, site: SiteSettings): Promise<void> {
  const folder = siteFolder(site);
  return dropLinks(new Staging(root), folder, [...linksBelow(root.path(folder)).keys()]);
}
