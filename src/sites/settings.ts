/** A site is a tree that is served at an address of its own. Each value here may end up in a web server's config. */
import { assetPattern } from './assets.js';
import type { GitConfig } from '../model/git-config.js';
import { checkTreePath, tidy } from '../model/paths.js';
import { explain, keepRefusal, UsageError } from '../model/problem.js';
import { gitOnHost, shellWord } from '../model/text.js';

const SITE_KEY = /^peghook\.(.+)\.(tree|spa|immutable|assets|previews)$/;

export interface SiteSettings {
  /** With no final slash. */
  url: string;
  tree: string;
  /** Whether a missing page is answered with the entry. */
  spa: boolean;
  /** More folders whose files never change under one name. */
  immutable: string[];
  /** More globs for assets. */
  assets: string[];
  /** Such as `https://*.preview.example.com`. */
  previews?: string;
}

export interface Address {
  /** Scheme, host and port. */
  origin: string;
  isHttps: boolean;
  host: string;
  port: number;
  /** Empty, or such as `/docs`. */
  path: string;
}

const HOST = /^(\[[0-9a-f:]+\]|[a-z0-9_-]+(\.[a-z0-9_-]+)*)$/;
const PLAIN_PATH = /^(\/[\w~@+-][\w.~@+-]*)*$/;

/** With `wildcard`, the host must start with `*.`, and there is no path. */
export function parseAddress(text: string, wildcard = false): Address {
  const example = wildcard
    ? "'https://*.preview.example.com'"
    : 'https://example.com or http://localhost:8080/docs';
  const wrong = (why: string) =>
    new UsageError(`the URL ${text} ${why}`, `write it like ${example}`);
  if (!/^https?:\/\/[^\s\\]+$/i.test(text) || !URL.canParse(text))
    throw wrong('is not a whole http or https URL');
  const { origin, protocol, hostname, port, pathname, username, password } = new URL(text);
  if (username || password || /[?#]/.test(text)) throw wrong('has a user, a query or a fragment');
  if (wildcard && !hostname.startsWith('*.'))
    throw wrong('does not start with *. for the revision');
  if (!HOST.test(hostname.slice(wildcard ? 2 : 0)) || port === '0')
    throw wrong('has no plain host name and port');
  const path = pathname.replace(/\/$/, '');
  if (wildcard && path) throw wrong("has a path, but previews are served under their site's");
  if (!PLAIN_PATH.test(path))
    throw wrong('has a path with other than letters, digits and . _ ~ @ + -');
  const isHttps = protocol === 'https:';
  return { origin, isHttps, host: hostname, port: Number(port || (isHttps ? 443 : 80)), path };
}

export function tidyUrl(text: string): string {
  const { origin, path } = parseAddress(text);
  return origin + path;
}

/** Where the site's previews are served, with a `*` for the revision. */
export const previewAddress = ({ url, previews }: SiteSettings): Address | undefined =>
  previews === undefined
    ? undefined
    : { ...parseAddress(previews, true), path: parseAddress(url).path };

export function previewUrl(site: SiteSettings, revision: string): string | undefined {
  const address = previewAddress(site);
  return address && address.origin.replace('*', revision) + address.path;
}

/** Refuses a wrong value, and gives each in its plain form. */
export function checkSite(site: SiteSettings): SiteSettings {
  const tree = tidy(site.tree);
  try {
    checkTreePath(tree);
  } catch (error) {
    throw new UsageError(
      keepRefusal(error).message,
      'name the tree by its path, such as docs, or . for the top',
    );
  }
  const immutable = site.immutable.map((folder) => tidy(folder).replace(/^\//, ''));
  const odd = immutable.find((folder) => !PLAIN_PATH.test(`/${folder}`));
  if (odd !== undefined) {
    throw new UsageError(
      `the immutable folder "${odd}" is not a plain path`,
      'name a folder of the tree with letters, digits and . _ ~ @ + -, such as assets',
    );
  }
  assetPattern({ immutable, assets: site.assets });
  const previews =
    site.previews === undefined ? undefined : parseAddress(site.previews, true).origin;
  return { ...site, url: tidyUrl(site.url), tree, immutable, previews };
}

/** One server cannot answer for two sites at one address, nor speak http and https on one port. */
export function checkApart(sites: SiteSettings[], cure: string): void {
  const owners = new Map<string, string>();
  const schemes = new Map<number, Address>();
  for (const site of sites) {
    for (const address of [parseAddress(site.url), previewAddress(site) ?? []].flat()) {
      const url = address.origin + address.path;
      const [owner, other = address] = [owners.get(url), schemes.get(address.port)];
      if (owner)
        throw new UsageError(`${owner} and ${site.url} would both be served at ${url}`, cure);
      if (other.isHttps !== address.isHttps)
        throw new UsageError(
          `${other.origin} and ${address.origin} need http and https on one port`,
          cure,
        );
      owners.set(url, site.url);
      schemes.set(address.port, address);
    }
  }
}

/** What `peghook site` takes to make this site. */
export function siteArguments({
  url,
  tree,
  spa,
  immutable,
  assets,
  previews,
}: SiteSettings): string {
  const flags = [
    ['--tree', tree],
    spa ? '--spa' : [],
    immutable.flatMap((folder) => ['--immutable', folder]),
    assets.flatMap((glob) => ['--assets', glob]),
    previews ? ['--previews', previews] : [],
  ];
  return [url, ...flags.flat()].map(shellWord).join(' ');
}

/** The URL in a key such as `peghook.https://example.com.tree`. */
export const urlInKey = (key: string): string | undefined => SITE_KEY.exec(key)?.[1];

export function parseSites(config: GitConfig): SiteSettings[] {
  const urls = new Set([...config.keys()].flatMap((key) => urlInKey(key) ?? []));
  const sites = [...urls].map((url) => {
    const values = (key: string) =>
      (config.get(`peghook.${url}.${key}`) ?? []).map((v) => v ?? 'true');
    const spa = /^(true|yes|on|1)$/i.test(values('spa').at(-1) ?? '');
    const [tree = '.', previews] = ['tree', 'previews'].map((key) => values(key).at(-1));
    try {
      return checkSite({
        url,
        tree,
        spa,
        previews,
        immutable: values('immutable'),
        assets: values('assets'),
      });
    } catch (error) {
      throw new UsageError(
        `the settings of the site ${url} are wrong: ${explain(error).cause}`,
        `${gitOnHost('config', '--remove-section', `peghook.${url}`)}; then set the site up again`,
      );
    }
  });
  // While two clash, no peghook command runs.
  checkApart(sites, `to remove one, ${gitOnHost('config', '--remove-section')} peghook.<url>`);
  return sites;
}

/** Where a tree is served. Of several sites, the first counts. */
export const urlOf = (sites: SiteSettings[], tree: string): string | undefined =>
  sites.find((site) => site.tree === tree)?.url;

/** The trees that have previews. */
export const previewedTrees = (sites: Pick<SiteSettings, 'tree' | 'previews'>[]): Set<string> =>
  new Set(sites.flatMap(({ tree, previews }) => (previews === undefined ? [] : tree)));
