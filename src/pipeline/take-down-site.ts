import { dropLinks, linksBelow } from '../root/links.js';
import { Staging } from '../root/staging.js';
import { siteFolder } from '../sites/layout.js';
import type { SiteSettings } from '../sites/settings.js';
import type { PipelineContext } from './context.js';

/** Removes a site's links, before its settings are removed. Its revisions stay. */
export async function takeDownSite({ root }: PipelineContext, site: SiteSettings): Promise<void> {
  const folder = siteFolder(site);
  await dropLinks(new Staging(root), folder, [...linksBelow(root.path(folder)).keys()]);
}
