import { print, printJson } from '../../cli/output.js';
import { globMatcher } from '../../model/globs.js';
import { UsageError } from '../../model/problem.js';
import { PREVIEW } from '../../model/tags.js';
import { few, shellWord } from '../../model/text.js';
import { takeDownSite } from '../../pipeline/take-down-site.js';
import {
  checkApart,
  checkSite,
  previewedTrees,
  siteArguments,
  tidyUrl,
  urlInKey,
  type SiteSettings,
} from '../../sites/settings.js';
import {
  findRepository,
  peghookCommand,
  withHost,
  type HostContext,
  type RepoOption,
} from '../context.js';
import { lockedRun, withLock } from '../run/locked-run.js';
import { say } from '../run/messages.js';
import { sync } from './sync.js';

type SiteOptions = RepoOption & Partial<SiteSettings> & { remove?: boolean; json?: boolean };

function list(sites: SiteSettings[], options: SiteOptions): void {
  if (options.json) printJson(sites);
  else if (sites.length === 0)
    print(`No sites. Add one: ${peghookCommand(options, 'site https://example.com')}`);
  else for (const one of sites) print(siteArguments(one));
}

/** A tag that `peghook.tag` matches too is a preview while the host has previews, and otherwise goes live. */
async function checkTagsKeepMeaning(
  { repo, settings }: HostContext,
  sites: SiteSettings[],
): Promise<void> {
  if (previewedTrees(sites).size > 0 === previewedTrees(settings.sites).size > 0) return;
  const isRelease = await globMatcher(settings.tag);
  const both = [...(await repo.tags()).keys()].filter(
    (tag) => tag.startsWith(PREVIEW) && isRelease(tag),
  );
  if (both.length === 0) return;
  throw new UsageError(
    `peghook.tag matches ${few(both)}, so turning previews on or off would change what is live`,
    'delete those tags on the host, or narrow peghook.tag, and try again',
  );
}

/** Replaces the keys of the site at `url`, under whichever spelling they stand. */
async function store(host: HostContext, url: string, site?: SiteSettings): Promise<void> {
  const { repo, settings } = host;
  await checkTagsKeepMeaning(
    host,
    settings.sites.filter((other) => other.url !== url).concat(site ?? []),
  );
  const spellings = new Set([...repo.config.keys()].flatMap((key) => urlInKey(key) ?? []));
  for (const spelling of [...spellings].filter((other) => tidyUrl(other) === url))
    await repo.git.run(['config', '--local', '--remove-section', `peghook.${spelling}`]);
  if (!site) return;
  const { tree, spa, immutable, assets, previews = [] } = site;
  for (const [key, values] of Object.entries({
    tree,
    spa: spa ? 'true' : [],
    immutable,
    assets,
    previews,
  })) {
    for (const value of [values].flat())
      await repo.setConfig(`peghook.${url}.${key}`, value, { many: true });
  }
}

async function add(host: HostContext, url: string, options: SiteOptions): Promise<void> {
  const { tree = '.', spa = false, immutable = [], assets = [], previews } = options;
  if (tree === '') throw new UsageError('--tree is empty', 'name a tree, or . for the top');
  const site = checkSite({ url, tree, spa, immutable, assets, previews });
  const { sites } = host.settings;
  const before = sites.find((other) => other.url === url);
  if (before && before.tree !== site.tree) {
    throw new UsageError(
      `${url} already serves the tree ${before.tree}, and one address can have only one site`,
      `to change its other settings, add --tree ${shellWord(before.tree)}; to serve another tree, first run: ${peghookCommand(options, `site --remove ${shellWord(url)}`)}`,
    );
  }
  checkApart(
    [...sites.filter((other) => other !== before), site],
    `choose another address, or first run ${peghookCommand(options, 'site --remove <url>')}`,
  );
  if (before && !options.json && siteArguments(before) !== siteArguments(site))
    say(`these settings are replaced: ${siteArguments(before)}`);
  await store(host, url, site);
}

async function remove(host: HostContext, url: string, options: SiteOptions): Promise<void> {
  const site = host.settings.sites.find((other) => other.url === url);
  if (!site)
    throw new UsageError(
      `there is no site at ${url}`,
      `${peghookCommand(options, 'site')} lists them`,
    );
  await takeDownSite(host, site);
  await store(host, url);
}

export async function site(text: string | undefined, options: SiteOptions): Promise<number> {
  const { json, remove: removes, tree, spa, immutable, assets, previews } = options;
  if (
    (text === undefined || removes) &&
    (tree ?? spa ?? immutable ?? assets ?? previews) !== undefined
  )
    throw new UsageError('those flags are for adding a site', 'see peghook site --help');
  const repo = findRepository(options);
  const { sites, mirror } = await withHost({ repo }, ({ settings }) => Promise.resolve(settings));
  if (text === undefined) {
    if (removes)
      throw new UsageError('--remove needs a URL', `${peghookCommand(options, 'site')} lists them`);
    list(sites, options);
    return 0;
  }

  const url = tidyUrl(text);
  const locked = (work: (host: HostContext) => Promise<void>) =>
    withHost({ repo }, (host) => withLock(host, undefined, work));
  const old = sites.find((other) => other.url === url);
  // Only while it is a site can a run tell which revisions were its previews, and remove them.
  if (removes && old?.previews) {
    await locked((host) => store(host, url, { ...old, previews: undefined }));
    await withHost({ repo }, (host) => lockedRun(host, {}));
  }
  await locked((host) => (removes ? remove(host, url, options) : add(host, url, options)));
  const done = removes ? 'removed the site' : 'set up';
  const config = peghookCommand(options, 'server-config <nginx|caddy>');
  // With no site left, there is no config to print.
  const next =
    removes && sites.length === 1 ? "take it out of the web server's config" : `run ${config}`;
  if (!json) say(`${done} ${url}; now ${next}, and reload the server`);
  // Only a full run takes the files' new times to a mirror.
  return sync([], { repo, json, full: !removes && mirror.length > 0 });
}
