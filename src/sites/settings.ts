/** A site is an address at which a tree is served. Its options are in options.ts. */
import { UsageError } from '../model/problem.js';
import { parseAddress, type Address } from './address.js';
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

/** Refuses two sites at one address, or http and https on one port: no web server can serve those. */
export function checkApart(sites: SiteSettings[], cure: string): void {
  const owners = new Map<string, string>();
  const byPort = new Map<number, Address>();
  for (const site of sites) {
    for (const address of [parseAddress(site.url), previewAddress(site) ?? []].flat()) {
      const url = address.origin + address.path;
      const owner = owners.get(url);
      const other = byPort.get(address.port) ?? address;
      if (owner)
        throw new UsageError(`${owner} and ${site.url} would both be served at ${url}`, cure);
      if (other.isHttps !== address.isHttps)
        throw new UsageError(
          `${other.origin} and ${address.origin} need http and https on one port`,
          cure,
        );
      owners.set(url, site.url);
      byPort.set(address.port, address);
    }
  }
}
