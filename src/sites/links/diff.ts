/** Works out how a site's folder of links (see layout.ts) must change. It writes nothing. */
import fs from 'node:fs';
import type { TreeOutcome } from '../../decide/place.js';
import { siteFailure } from '../../model/failure.js';
import { tryEach } from '../../model/groups.js';
import { indexText } from '../../model/index-text.js';
import { isRevision, type Target } from '../../model/revision.js';
import { treeOn, type TreeOnDisk, type TreesOnDisk } from '../../model/tree-on-disk.js';
import type { ContentRoot } from '../../root/content-root.js';
import { linksBelow, type Links } from '../../root/links.js';
import { lstat, readIfThere, readLink } from '../../system/files.js';
import type { RecordStore } from '../../system/records.js';
import { parseAddress } from '../address.js';
import { assetPattern } from '../assets.js';
import * as layout from '../layout.js';
import type { Skipped } from '../rules/lines.js';
import type { SiteSettings } from '../settings.js';
import { assetSource } from './asset-source.js';
import { allOwners, changedOwners } from './kept-assets.js';
import { hasOtherRuleFiles, liveRulesText, NO_RULES, writeRules } from './rules.js';

export interface LinkChange {
  site: SiteSettings;
  /** The site's folder, from the content root. */
  folder: string;
  /** The links to make before `live` is switched. */
  set: Links;
  /** Where `live` should lead, if that differs. Empty text removes it. */
  live?: string;
  /** The links to remove afterwards. */
  drop: string[];
  /** The new stamp. A site with nothing to serve has none, and no folder. */
  stamp?: string;
  /** Whether the links were worked out from every kept revision, and not only from those that moved. */
  isRebuild: boolean;
  /** Whether the server has to be reloaded afterwards. */
  changesRules: boolean;
  /** The lines of the rules that are not applied, unless the pusher has heard of them before. */
  skipped: Skipped[];
  /** The tree's revisions that were on the disk before this run. */
  oldRevisions: ReadonlySet<string>;
}

interface DiffOptions {
  /** For a full run or after a crash, when links may be wrong under a right stamp. */
  distrustStamp: boolean;
  /** Where the rules are cached, if they are to be. */
  records?: RecordStore;
}

/** Ends the stamp while assets clash. The stamp then matches no index, so each run rebuilds the links. */
const CLASH = '-clash';

const stampOf = (site: SiteSettings, index: Target[]) =>
  layout.shortHash(JSON.stringify([site.tree, assetPattern(site), site.rules]) + indexText(index));

const namesOf = (targets: Target[]) => targets.map(({ revision }) => revision);

/** The revisions that a tree's sites show as previews now. */
export const shownPreviews = (root: ContentRoot, sites: SiteSettings[], tree: string): string[] =>
  sites
    .filter((site) => site.tree === tree)
    .map((site) => root.path(layout.siteFolder(site), layout.PREVIEWS))
    .flatMap((folder) => (fs.existsSync(folder) ? fs.readdirSync(folder) : []))
    .filter(isRevision);

/**
 * The assets that should have a link, and the links that are there. If `linkedIndex`, the index that the
 * links were made from, is known, both cover only the assets whose owner may have changed.
 */
function compareAssets(
  root: ContentRoot,
  site: SiteSettings,
  index: Target[],
  linkedIndex?: Target[],
) {
  const top = root.path(layout.siteFolder(site));
  const source = assetSource(root, site);
  const changes = linkedIndex && changedOwners(namesOf(linkedIndex), namesOf(index), source);
  if (!changes) {
    const present = linksBelow(top, layout.ASSETS);
    return { ...allOwners(namesOf(index), source), present, isRebuild: true };
  }

  const { path: urlPath } = parseAddress(site.url);
  const owners = new Map<string, string>();
  const present: Links = new Map();
  for (const [asset, owner] of changes) {
    const path = layout.assetPath(urlPath, asset);
    const target = readLink(`${top}/${path}`);
    if (target !== undefined) present.set(path, target);
    if (owner) owners.set(asset, owner);
  }
  return { owners, hasClash: false, present, isRebuild: false };
}

/** The index as this run found it, if the stamp says that the links were made from it. */
function indexOfLinks(site: SiteSettings, before: TreeOnDisk, stamp?: string) {
  const index = [...before.lines].map(([revision, entry]) => ({
    tree: site.tree,
    revision,
    entry,
  }));
  const isWhole = index.every(({ revision }) => before.revisions.has(revision));
  return isWhole && stamp === stampOf(site, index) ? index : undefined;
}

function diffSite(
  root: ContentRoot,
  site: SiteSettings,
  { tree, listed, previews, labels = new Map() }: TreeOutcome,
  before: TreeOnDisk,
  { distrustStamp, records }: DiffOptions,
): LinkChange | undefined {
  const folder = layout.siteFolder(site);
  const top = root.path(folder);
  const { path: urlPath } = parseAddress(site.url);
  const oldStamp = readLink(`${top}/${layout.STAMP}`);
  const linkedIndex = distrustStamp ? undefined : indexOfLinks(site, before, oldStamp);
  const { owners, hasClash, present, isRebuild } = compareAssets(root, site, listed, linkedIndex);
  const isEmpty = listed.length + previews.length === 0;
  const stamp = isEmpty ? undefined : stampOf(site, listed) + (hasClash ? CLASH : '');

  const [live] = listed;
  const view = live ? layout.liveView(live) : '';
  const shown = site.previews === undefined ? [] : previews;
  const rules = live ? writeRules(root, site, live, records) : NO_RULES;
  const wanted: Links = new Map([
    ...(live ? layout.liveViewLinks(urlPath, live, rules) : []),
    ...(isEmpty ? [] : layout.passwordFiles(site)),
    ...shown.flatMap((preview) => layout.viewLinks(layout.previewView(preview), urlPath, preview)),
    ...[...(shown.length > 0 ? labels : [])].map((named) => layout.labelLink(...named)),
    ...[...owners].map(([asset, revision]) => layout.assetLink(urlPath, asset, { tree, revision })),
  ]);
  for (const part of [layout.VIEWS, layout.PREVIEWS, layout.PASSWORDS])
    linksBelow(top, part, present);
  if (isEmpty && lstat(top)) present.set('.', '');

  const isRight = (path: string, target: string | Buffer) =>
    typeof target === 'string'
      ? present.get(path) === target
      : readIfThere(`${top}/${path}`)?.equals(target);
  const set = new Map([...wanted].filter(([path, target]) => !isRight(path, target)));
  const drop = [...present.keys()].filter((path) => !wanted.has(path));
  const livePath = `${top}/${layout.LIVE}`;
  const isSwitched = view ? readLink(livePath) === view : !lstat(livePath);
  if (isSwitched && oldStamp === stamp && set.size + drop.length === 0) return undefined;
  const changesRules = rules.nginx !== liveRulesText(root, site);
  // With `live` in place already, it is the site's settings that have changed.
  const isNews = () =>
    changesRules || (isSwitched ? oldStamp !== stamp : live && hasOtherRuleFiles(root, site, live));
  return {
    site,
    folder,
    set,
    live: isSwitched ? undefined : view,
    drop,
    stamp,
    isRebuild,
    changesRules,
    skipped: rules.skipped.length > 0 && isNews() ? rules.skipped : [],
    oldRevisions: before.revisions,
  };
}

export async function diffLinks(
  root: ContentRoot,
  sites: SiteSettings[],
  outcomes: TreeOutcome[],
  disk: TreesOnDisk,
  options: DiffOptions,
) {
  const linkChanges: LinkChange[] = [];
  const errors = await tryEach(sites, (site) => {
    const outcome = outcomes.find(({ tree }) => tree === site.tree);
    const before = treeOn(disk, site.tree);
    // With a foreign file in the tree's way, its revisions are unknown, so its site stays as it is.
    if (!outcome || before.obstacle) return;
    const change = diffSite(root, site, outcome, before, options);
    if (change) linkChanges.push(change);
  });
  const failures = [...errors].map(([site, error]) => siteFailure(site, error));
  return { linkChanges, failures };
}
