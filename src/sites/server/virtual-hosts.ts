/** From the sites' settings to what a server must serve at each host name. Both configs are written from this. */
import { parseAddress, type Address } from '../address.js';
import { assetPattern, immutablePattern, literalPattern, NUXT_LATEST } from '../assets.js';
import { FILE_ENDINGS } from '../endings.js';
import { parseHeader, sameName } from '../header-lines.js';
import { HIDDEN } from '../hidden.js';
import { ASSETS, LIVE, passwordFile, PREVIEWS, RULES, shortHash, siteFolder } from '../layout.js';
import { parseProxy, type Proxy } from '../option-values.js';
import { aliasAddresses, previewAddress, type SiteSettings } from '../settings.js';
import { ROBOTS } from './answers.js';

/** Raise it when the configs or the rules files change. `doctor` can then tell an older config, and cached rules are written anew. */
const CONFIG_VERSION = 1;

/** Stands for all of a site's settings. A password's hash is salted, so this tells nothing of it. */
export const settingsHash = (site: SiteSettings): string =>
  shortHash(JSON.stringify([CONFIG_VERSION, site]));

/** A site at one host name: its own, that of its previews, or an alias. The patterns are for a request's whole path. */
export interface ServedSite {
  url: string;
  /** Empty, or such as `/docs`. */
  path: string;
  settingsHash: string;
  /** The folder with `files` and the entry. For previews, the server adds the label from the host name. */
  view: string;
  /** The folder of kept assets. Previews have none. */
  kept?: string;
  /** If rules are allowed, a glob for their file, less its ending. A missing file would stop a server, but not a glob. */
  rules?: string;
  /** These go with every answer. */
  headers: [name: string, value: string][];
  /** The values of Cache-Control. They are empty if that is among `headers`. */
  cache: { revalidate: string; forever: string; never: string };
  /** `user:hash`, and the file that holds the same for nginx. */
  password?: { line: string; file: string };
  proxies: Proxy[];
  includes: string[];
  hidden: string;
  immutable: string;
  /** The exception to `immutable`. */
  changing: string;
  spa: boolean;
  /** The paths of assets, and of other files with a known ending. */
  notAPage: string;
}

/** One scheme, host name and port, with the sites that are served there. */
export interface VirtualHost extends Address {
  isPreview: boolean;
  /** For an alias, the origin that it redirects to. */
  aliasOf?: string;
  /** Longer paths first. */
  sites: ServedSite[];
}

function cacheValues(headers: ServedSite['headers'], hasPassword: boolean): ServedSite['cache'] {
  if (headers.some(([name]) => sameName(name, 'Cache-Control')))
    return { revalidate: '', forever: '', never: '' };
  return {
    revalidate: hasPassword ? 'private, no-cache' : 'no-cache',
    forever: `${hasPassword ? 'private' : 'public'}, max-age=31536000, immutable`,
    never: 'no-store',
  };
}

function servedSite(site: SiteSettings, root: string, isPreview: boolean): ServedSite {
  const folder = `${root.replace(/\/+$/, '')}/${siteFolder(site)}`;
  const { path } = parseAddress(site.url);
  const top = `^${literalPattern(path)}/`;
  const admins = (site.header ?? []).map(parseHeader);
  const headers: ServedSite['headers'] = isPreview
    ? [...admins.filter(([name]) => !sameName(name, ROBOTS)), [ROBOTS, 'noindex']]
    : admins;
  const option = isPreview && site.previewPassword ? 'previewPassword' : 'password';
  const line = site[option];
  return {
    url: site.url,
    path,
    settingsHash: settingsHash(site),
    view: `${folder}/${isPreview ? PREVIEWS : LIVE}`,
    kept: isPreview ? undefined : `${folder}/${ASSETS}`,
    rules: site.rules ? `${folder}/${LIVE}/${RULES}*` : undefined,
    headers,
    cache: cacheValues(headers, line !== undefined),
    password: line ? { line, file: `${folder}/${passwordFile(option)}` } : undefined,
    proxies: (site.proxy ?? []).map(parseProxy).sort((a, b) => b.path.length - a.path.length),
    includes: site.include ?? [],
    hidden: `${HIDDEN}|${top}_(?:redirects|headers)$`,
    immutable: `${top}${immutablePattern(site)}$`,
    changing: `${top}${literalPattern(NUXT_LATEST)}$`,
    spa: site.spa,
    notAPage: `${top}${assetPattern(site)}$|[.](?i:${FILE_ENDINGS.join('|')})$`,
  };
}

export function virtualHostsFor(sites: SiteSettings[], root: string): VirtualHost[] {
  const byOrigin = new Map<string, VirtualHost>();
  const add = (virtualHost: Omit<VirtualHost, 'sites'>, served: ServedSite) => {
    const known = byOrigin.get(virtualHost.origin) ?? { ...virtualHost, sites: [] };
    known.sites.push(served);
    known.sites.sort((a, b) => b.path.length - a.path.length);
    byOrigin.set(known.origin, known);
  };
  for (const site of sites) {
    const [address, previews] = [parseAddress(site.url), previewAddress(site)];
    const served = servedSite(site, root, false);
    add({ ...address, isPreview: false }, served);
    if (previews) add({ ...previews, isPreview: true }, servedSite(site, root, true));
    // An alias only redirects.
    for (const alias of aliasAddresses(site)) {
      const redirecting = { ...served, password: undefined, proxies: [], includes: [] };
      add({ ...alias, isPreview: false, aliasOf: address.origin }, redirecting);
    }
  }
  return [...byOrigin.values()];
}

/** Matches a path, and all below it. Unlike `$`, `\z` does not match before a final line break. */
export const pathAndBelow = (path: string): string => `^${literalPattern(path)}(?:/|\\z)`;
