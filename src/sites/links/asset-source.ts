import { ancestors, join } from '../../model/paths.js';
import { toBytes } from '../../model/text.js';
import type { ContentRoot } from '../../root/content-root.js';
import { entriesIn, lstat, readLink } from '../../system/files.js';
import { parseAddress } from '../address.js';
import { assetPattern } from '../assets.js';
import { assetLink, assetPath, siteFolder } from '../layout.js';
import type { SiteSettings } from '../settings.js';
import type { AssetSource } from './kept-assets.js';

/** XFS refuses a link with a longer target. An asset that would need one is not kept. */
const MAX_LINK_TARGET = 1023;
const ANY_REVISION = '0'.repeat(32);

/** Reads a site's assets from the content root. An asset may be a link to a file, but not lie behind a link. */
export function assetSource(root: ContentRoot, site: SiteSettings): AssetSource {
  const { tree } = site;
  const { path: urlPath } = parseAddress(site.url);
  const folder = root.path(siteFolder(site));
  const pattern = new RegExp(`^${assetPattern(site)}$`, 'su');
  const targetOf = (path: string) => assetLink(urlPath, path, { tree, revision: ANY_REVISION })[1];
  const isAsset = (path: string) =>
    pattern.test(path) && toBytes(targetOf(path)).length <= MAX_LINK_TARGET;
  const leadsToFile = (revision: string, entry: string) =>
    root.holdsEntry({ tree, revision, entry });

  function* assetsIn(revision: string, inside: string): Generator<string> {
    for (const entry of entriesIn(root.path(tree, revision, inside))) {
      const path = join(inside, entry.name);
      if (entry.isDirectory()) yield* assetsIn(revision, path);
      else if (isAsset(path) && (entry.isFile() || leadsToFile(revision, path))) yield path;
    }
  }

  return {
    // In a dry run, the new revision is not there.
    list: (revision) => (root.holds(tree, revision) ? assetsIn(revision, '.') : []),
    has: (revision, asset) =>
      leadsToFile(revision, asset) &&
      ancestors(asset).every((above) => lstat(root.path(tree, revision, above))?.isDirectory()),
    linkedOwner(asset) {
      // The target ends in `<revision>/<asset>`.
      const target = readLink(`${folder}/${assetPath(urlPath, asset)}`);
      return target?.slice(0, -asset.length - 1).slice(-ANY_REVISION.length);
    },
    hasLinksBelow: (asset) =>
      lstat(`${folder}/${assetPath(urlPath, asset)}`)?.isDirectory() === true,
  };
}
