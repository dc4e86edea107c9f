/** Works out how a site's folder of links differs from what a tree's outcome asks for. It writes nothing. */
import fs from 'node:fs';
import type { TreeOutcome } from '../../decide/place.js';
import { siteFailure } from '../../model/failure.js';
import { tryEach } from '../../model/groups.js';
import { indexText } from '../../model/index-text.js';
import { join } from '../../model/paths.js';
import type { Target } from '../../model/revision.js';
import { toBytes } from '../../model/text.js';
import { treeOn, type TreeOnDisk, type TreesOnDisk } from '../../model/tree-on-disk.js';
import type { ContentRoot } from '../../root/content-root.js';
import { linksBelow, type Links } from '../../root/links.js';
import { entriesIn, lstat, readLink } from '../../system/files.js';
import { parseAddress } from '../address.js';
import { assetPattern } from '../assets.js';
import type { SiteSettings } from '../settings.js';
import { assetChanges, type AssetSource } from './kept-assets.js';
import * as layout from '../layout.js';

/** XFS takes no longer target for a link. An asset that would need one is not kept. */
const MAX_LINK = 1023;

export interface LinkChange {
  site: SiteSettings;
  /** From the content root. */
  folder: string;
  /** The links to make before the switch. */
  set: Links;
  /** Where `live` should lead, if that differs. Empty text removes it. */
  live?: string;
  /** The links to remove after it. */
  drop: string[];
  /** The new stamp. A site with nothing to serve has none, and no folder. */
  stamp?: string;
  /** Whether nothing was known of the folder, so that every kept revision was looked at. */
  isAfresh: boolean;
}

const stampOf = (site: SiteSettings, listed: Target[]) =>
  layout.shortHash(JSON.stringify([site.tree, assetPattern(site)]) + indexText(listed));

/** The revisions that a tree's sites show as previews now. */
export const shownPreviews = (root: ContentRoot, sites: SiteSettings[], tree: string): string[] =>
  sites
    .filter((site) => site.tree === tree)
    .map((site) => root.path(layout.siteFolder(site), layout.PREVIEWS))
    .flatMap((folder) => (fs.existsSync(folder) ? fs.readdirSync(folder) : []));

function assetSource(root: ContentRoot, site: SiteSettings, isAfresh: boolean): AssetSource {
  const { path: urlPath } = parseAddress(site.url);
  const folder = root.path(layout.siteFolder(site));
  const pattern = new RegExp(`^${assetPattern(site)}$`, 'su');
  const owner = { tree: site.tree, revision: '0'.repeat(32) };
  const isAsset = (path: string) =>
    pattern.test(path) && toBytes(layout.assetLink(urlPath, path, owner)[1]).length <= MAX_LINK;
  const holds = (revision: string, entry: string) =>
    root.holdsEntry({ tree: site.tree, revision, entry });
  function* list(revision: string, inside = '.'): Generator<string> {
    for (const entry of entriesIn(root.path(site.tree, revision, inside))) {
      const path = join(inside, entry.name);
      if (entry.isDirectory()) yield* list(revision, path);
      else if (isAsset(path) && (entry.isFile() || holds(revision, path))) yield path;
    }
  }
  return {
    // In a dry run, the new revision is not there.
    list: (revision) => (root.holds(site.tree, revision) ? list(revision) : []),
    has: holds,
    ownerOf(asset) {
      const target = isAfresh
        ? undefined
        : readLink(`${folder}/${layout.assetPath(urlPath, asset)}`);
      return target?.slice(0, -asset.length - 1).slice(-32);
    },
  };
}

/** With `distrust`, the stamp is not taken as proof that the links are those of the index `before`. */
function diffSiteLinks(
  root: ContentRoot,
  site: SiteSettings,
  { tree, listed, previews = [] }: TreeOutcome,
  before: TreeOnDisk,
  distrust: boolean,
): LinkChange | undefined {
  const folder = layout.siteFolder(site);
  const top = root.path(folder);
  const { path: urlPath } = parseAddress(site.url);
  const old = [...before.lines].map(([revision, entry]) => ({ tree, revision, entry }));
  const found = readLink(`${top}/${layout.STAMP}`);
  const isWhole = old.every(({ revision }) => before.revisions.has(revision));
  const isAfresh = distrust || !isWhole || found !== stampOf(site, old);
  const stamp = listed.length + previews.length > 0 ? stampOf(site, listed) : undefined;

  const [live] = listed;
  const view = live ? layout.liveView(live) : '';
  const wanted: Links = new Map([
    ...(live ? layout.viewLinks(view, urlPath, live) : []),
    ...(site.previews === undefined ? [] : previews).flatMap((preview) =>
      layout.viewLinks(`${layout.PREVIEWS}/${preview.revision}`, urlPath, preview),
    ),
  ]);
  const present: Links = new Map();
  for (const part of [layout.VIEWS, layout.PREVIEWS, ...(isAfresh ? [layout.ASSETS] : [])])
    linksBelow(top, part, present);
  if (!stamp && lstat(top)) present.set('.', '');

  const [from = [], to = []] = [isAfresh ? [] : old, listed].map((lines) =>
    lines.map((l) => l.revision),
  );
  const isSame = !isAfresh && found === stamp;
  for (const [asset, revision] of isSame
    ? []
    : assetChanges(from, to, assetSource(root, site, isAfresh))) {
    const path = layout.assetPath(urlPath, asset);
    const target = readLink(`${top}/${path}`);
    if (target !== undefined) present.set(path, target);
    if (revision) wanted.set(...layout.assetLink(urlPath, asset, { tree, revision }));
  }

  const set = new Map([...wanted].filter(([path, target]) => present.get(path) !== target));
  const drop = [...present.keys()].filter((path) => !wanted.has(path));
  const isLive = view
    ? readLink(`${top}/${layout.LIVE}`) === view
    : !lstat(`${top}/${layout.LIVE}`);
  if (isLive && found === stamp && set.size + drop.length === 0) return undefined;
  return { site, folder, set, live: isLive ? undefined : view, drop, stamp, isAfresh };
}

export async function diffLinks(
  root: ContentRoot,
  sites: SiteSettings[],
  outcomes: TreeOutcome[],
  disk: TreesOnDisk,
  distrust: boolean,
) {
  const linkChanges: LinkChange[] = [];
  const errors = await tryEach(sites, (site) => {
    const outcome = outcomes.find(({ tree }) => tree === site.tree);
    const onDisk = treeOn(disk, site.tree);
    // What lies behind an obstacle is not known, so its site stays as it is.
    const change =
      outcome && !onDisk.obstacle && diffSiteLinks(root, site, outcome, onDisk, distrust);
    if (change) linkChanges.push(change);
  });
  const failures = [...errors].map(([site, error]) => siteFailure(site, error));
  return { linkChanges, events: [], failures };
}
