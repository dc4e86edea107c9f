import fs from 'node:fs';
import { hash } from 'bcryptjs';
import { print, printJson, warn } from '../../cli/output.js';
import { withQuestions } from '../../cli/questions.js';
import { globMatcher } from '../../model/globs.js';
import { UsageError } from '../../model/problem.js';
import { PREVIEW } from '../../model/tags.js';
import { few, shellWord } from '../../model/text.js';
import { takeDownSite } from '../../pipeline/take-down-site.js';
import { tidyUrl } from '../../sites/address.js';
import { configEntries, urlsIn } from '../../sites/config.js';
import { checkConfigPath } from '../../sites/option-values.js';
import {
  makeSite,
  passwordsNamedIn,
  shownSite,
  SITE_OPTIONS,
  siteArguments,
  textsOf,
  type SiteOptions,
} from '../../sites/options.js';
import {
  checkApart,
  checkTogether,
  previewedTrees,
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

type SiteFlags = RepoOption &
  Partial<SiteOptions> & { add?: boolean; from?: string; remove?: boolean; json?: boolean };

function list(sites: SiteSettings[], flags: SiteFlags): void {
  if (flags.json) printJson(sites.map(shownSite));
  else if (sites.length === 0)
    print(`No sites. Add one: ${peghookCommand(flags, 'site https://example.com')}`);
  else for (const one of sites) print(siteArguments(one));
}

/**
 * With `peghook.tag` set to `**`, the tag `preview/x` is a preview while any site has previews, and
 * otherwise a release. Turning previews on or off must not change what is live in this way.
 */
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

/** Takes out the keys of the site at `url`, and puts in those of `site`. An admin may have spelt that URL otherwise. */
async function store(host: HostContext, url: string, site?: SiteSettings): Promise<void> {
  const { repo, settings } = host;
  await checkTagsKeepMeaning(
    host,
    settings.sites.filter((other) => other.url !== url).concat(site ?? []),
  );
  const spellings = urlsIn(repo.config).filter((other) => tidyUrl(other) === url);
  await repo.replaceConfigSections(
    spellings.map((spelling) => `peghook.${spelling}`),
    site ? configEntries(site) : [],
  );
}

/** nginx computes a password's hash anew for every request. Each step up doubles the time, which at 8 is about 12 ms. */
const BCRYPT_COST = 8;

/** The flags, with a password's hash beside each user that they name. */
const withPasswords = (flags: SiteFlags) =>
  withQuestions(async (questions): Promise<SiteFlags> => {
    const lines: Record<string, string> = {};
    for (const { key, flag, user } of passwordsNamedIn(flags))
      lines[key] = `${user}:${await hash(await questions.askNewPassword(user, flag), BCRYPT_COST)}`;
    return { ...flags, ...lines };
  });

async function add(host: HostContext, url: string, flags: SiteFlags): Promise<void> {
  // An unset shell variable must not put the whole repository on the web.
  if (flags.tree === '') throw new UsageError('--tree is empty', 'name a tree, or . for the top');
  const { sites } = host.settings;
  const from = flags.from === undefined ? url : tidyUrl(flags.from);
  const before = sites.find((other) => other.url === from);
  const keeps = flags.add ?? flags.from !== undefined;
  // After a slip in the URL, --add would make a second site, with no password.
  if (keeps && !before) throw noSuchSite(from, flags);
  const kept = keeps ? before : undefined;
  const site = makeSite(url, ({ key }) => [...textsOf(kept?.[key]), ...textsOf(flags[key])]);
  if (before && before.tree !== site.tree) {
    throw new UsageError(
      `${url} already serves the tree ${before.tree}, and one address can have only one site`,
      `to change its other settings, add --tree ${shellWord(before.tree)}; to serve another tree, first run: ${peghookCommand(flags, `site --remove ${shellWord(url)}`)}`,
    );
  }
  checkTogether(site);
  checkApart(
    [...sites.filter((other) => other !== before), site],
    `choose another address, or first run ${peghookCommand(flags, 'site --remove <url>')}`,
  );
  if (before && !kept && siteArguments(before) !== siteArguments(site)) {
    // In full, and not through `say`, which shortens a long line.
    const restore = peghookCommand(flags, `site ${siteArguments(before)}`);
    (flags.json ? warn : print)(
      `peghook: its settings are replaced; to restore them, run: ${restore}`,
    );
  }
  if (before && from !== url) await takeDownSite(host, before);
  await store(host, from, site);
}

const noSuchSite = (url: string, flags: SiteFlags) =>
  new UsageError(`there is no site at ${url}`, `${peghookCommand(flags, 'site')} lists them`);

async function remove(host: HostContext, url: string, flags: SiteFlags): Promise<void> {
  const site = host.settings.sites.find((other) => other.url === url);
  if (!site) throw noSuchSite(url, flags);
  await takeDownSite(host, site);
  await store(host, url);
}

export async function site(text: string | undefined, flags: SiteFlags): Promise<number> {
  const { json, remove: removes } = flags;
  const hasSettings =
    flags.from !== undefined || SITE_OPTIONS.some(({ key }) => flags[key] !== undefined);
  if ((text === undefined || removes) && hasSettings)
    throw new UsageError('those flags are for adding a site', 'see peghook site --help');
  const missing = flags.include?.find((file) => !fs.existsSync(checkConfigPath(file)));
  if (missing) throw new UsageError(`--include ${missing} does not exist`, 'write that file first');
  const repo = findRepository(flags);
  const { sites, mirror } = await withHost({ repo }, ({ settings }) => Promise.resolve(settings));
  if (text === undefined) {
    if (removes)
      throw new UsageError('--remove needs a URL', `${peghookCommand(flags, 'site')} lists them`);
    list(sites, flags);
    return 0;
  }

  const url = tidyUrl(text);
  const locked = (work: (host: HostContext) => Promise<void>) =>
    withHost({ repo }, (host) => withLock(host, undefined, work));
  const old = sites.find((other) => other.url === url);
  // Turn previews off first, and let a run remove them. It finds them only through their site's links.
  if (removes && old?.previews) {
    await locked((host) => store(host, url, { ...old, previews: undefined }));
    await withHost({ repo }, (host) => lockedRun(host, {}));
  }
  const hashed = await withPasswords(flags);
  await locked((host) => (removes ? remove(host, url, flags) : add(host, url, hashed)));
  const done = removes ? 'removed the site' : 'set up';
  const config = peghookCommand(flags, 'server-config <nginx|caddy> --install');
  if (!json) say(`${done} ${url}; for the web server to follow, run ${config}`);
  // A new site changes the mtimes of published files, and only a full run sends those to a mirror.
  return sync([], { repo, json, full: !removes && mirror.length > 0 });
}
