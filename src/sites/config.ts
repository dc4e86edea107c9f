/** Sites as the repository's git config holds them, in keys such as `peghook.https://example.com.tree`. */
import type { GitConfig } from '../model/git-config.js';
import { explain, UsageError } from '../model/problem.js';
import { gitOnHost } from '../model/text.js';
import { makeSite, SITE_OPTIONS, textsOf } from './options.js';
import { checkApart, type SiteSettings } from './settings.js';

/** Git lists the last part of a key in lower case. */
const configKey = (url: string, option: string) => `peghook.${url}.${option.toLowerCase()}`;

/** The site's URL, if the key is that of a site's option. */
export function urlInKey(configured: string): string | undefined {
  const url = /^peghook\.(.+)\.[^.]+$/.exec(configured)?.[1];
  const isOption = url && SITE_OPTIONS.some(({ key }) => configKey(url, key) === configured);
  return isOption ? url : undefined;
}

/** The URL of each site, as the config spells it. */
export const urlsIn = (config: GitConfig): string[] => [
  ...new Set([...config.keys()].flatMap((key) => urlInKey(key) ?? [])),
];

function parseSite(config: GitConfig, url: string): SiteSettings {
  // To git, a key with no value is true.
  const texts = (key: string) => (config.get(configKey(url, key)) ?? []).map((v) => v ?? 'true');
  try {
    return makeSite(url, ({ key }) => texts(key));
  } catch (error) {
    throw new UsageError(
      `the settings of the site ${url} are wrong: ${explain(error).cause}`,
      `${gitOnHost('config', '--remove-section', `peghook.${url}`)}; then set the site up again`,
    );
  }
}

export function parseSites(config: GitConfig): SiteSettings[] {
  const sites = urlsIn(config).map((url) => parseSite(config, url));
  // The cure is a git command, because every peghook command stops at this error.
  checkApart(sites, `to remove one, ${gitOnHost('config', '--remove-section')} peghook.<url>`);
  return sites;
}

/** The keys and values that store a site. A list repeats its key. */
export const configEntries = (site: SiteSettings): [key: string, value: string][] =>
  SITE_OPTIONS.flatMap(({ key }) =>
    textsOf(site[key]).map((text): [string, string] => [configKey(site.url, key), text]),
  );
