/** A site is an address at which a tree is served. Its options are in options.ts. */
import { UsageError } from '../model/problem.js';
import { parseAddress, type Address } from './address.js';
import { parseProxy } from './option-values.js';
import type { SiteOptions } from './options.js';

export interface SiteSettings extends SiteOptions {
  /** With no final slash. */
  url: string;
}

/** Where a tree is served. Of several sites, the first counts. */
export const urlOf = (sites: SiteSettings[], tree: string): string | undefined =>
  sites.find((site) => site.tree === tree)?.url;

/** The trees that have previews. */
export const previewedTrees = (sites: Pick<SiteSettings, 'tree' | 'previews'>[]): Set<string> =>
  new Set(sites.flatMap(({ tree, previews }) => (previews === undefined ? [] : tree)));

/** Where the site's previews are served, with a `*` for the revision or the label of a name. */
export const previewAddress = ({ url, previews }: SiteSettings): Address | undefined =>
  previews === undefined
    ? undefined
    : { ...parseAddress(previews, true), path: parseAddress(url).path };

export function previewUrl(site: SiteSettings, label: string): string | undefined {
  const address = previewAddress(site);
  return address && address.origin.replace('*', label) + address.path;
}

/** Where a tree's preview is served. `label` is its revision, or the label of its name. */
export const previewUrlOf = (
  sites: SiteSettings[],
  tree: string,
  label: string,
): string | undefined =>
  sites.flatMap((site) => (site.tree === tree && previewUrl(site, label)) || [])[0];

/** An alias has the scheme, port and path of its site. */
export function aliasAddresses({ url, alias = [] }: SiteSettings): Address[] {
  const { host } = parseAddress(url);
  return alias.map((name) => parseAddress(url.replace(`//${host}`, `//${name}`)));
}

/** Each address that a site takes, and the origin whose pages are served there. */
function addressesOf(site: SiteSettings): (Address & { serves: string })[] {
  const own = parseAddress(site.url);
  const withBackends = [own, previewAddress(site) ?? []]
    .flat()
    .flatMap((address) => [
      address,
      ...(site.proxy ?? []).map((text) => ({ ...address, path: parseProxy(text).path })),
    ]);
  return [
    ...withBackends.map((address) => ({ ...address, serves: address.origin })),
    ...aliasAddresses(site).map((address) => ({ ...address, serves: own.origin })),
  ];
}

/** Refuses what no web server can serve: two things at one address, or http and https on one port. */
export function checkApart(sites: SiteSettings[], cure: string): void {
  const owners = new Map<string, string>();
  const served = new Map<string, string>();
  const byPort = new Map<number, Address>();
  for (const site of sites) {
    for (const address of addressesOf(site)) {
      const { origin, path, port, serves } = address;
      const owner = owners.get(origin + path);
      const other = byPort.get(port) ?? address;
      if (owner)
        throw new UsageError(
          `${owner} and ${site.url} would both be served at ${origin}${path}`,
          cure,
        );
      if ((served.get(origin) ?? serves) !== serves)
        throw new UsageError(`${origin} is an alias of one site, and has another use too`, cure);
      if (other.isHttps !== address.isHttps)
        throw new UsageError(`${other.origin} and ${origin} need http and https on one port`, cure);
      owners.set(origin + path, site.url);
      served.set(origin, serves);
      byPort.set(port, address);
    }
  }
}

/** Refuses options that are each right, but do not go together. */
export function checkTogether(site: SiteSettings): void {
  const { url, proxy = [], alias = [], header = [] } = site;
  const { host, path: top } = parseAddress(url);
  const outside = proxy.map(parseProxy).find(({ path }) => !path.startsWith(`${top}/`));
  if (outside)
    throw new UsageError(
      `--proxy ${outside.path} does not lie below ${url}`,
      `start it with ${top}/`,
    );
  if (alias.includes(host))
    throw new UsageError(`the alias ${host} is the site's own name`, 'leave it out');
  if (site.previewPassword && !site.previews)
    throw new UsageError('--preview-password is for a site with previews', 'add --previews');
  const sharesCache = header.some((line) =>
    /^[\w-]*cache-control:.*\b(public|s-maxage)\b/i.test(line),
  );
  if (sharesCache && (site.password ?? site.previewPassword)) {
    throw new UsageError(
      'that Cache-Control would let a shared cache keep pages that have a password',
      'use private in its place',
    );
  }
}
