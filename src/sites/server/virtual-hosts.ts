/** What the configs for nginx and Caddy have in common. */
import { UsageError } from '../../model/problem.js';
import { parseAddress, type Address } from '../address.js';
import { assetPattern, immutablePattern, literalPattern } from '../assets.js';
import { ASSETS, LIVE, PREVIEWS, siteFolder } from '../layout.js';
import { previewAddress, type SiteSettings } from '../settings.js';

/** The values of Cache-Control. */
export const REVALIDATE = 'no-cache';
export const FOREVER = 'public, max-age=31536000, immutable';
export const NEVER = 'no-store';

export interface ServerOptions {
  root: string;
  bind?: string;
  /** Files for https. */
  cert?: string;
  key?: string;
}

/** A site, or its previews, as a server must serve it. The patterns are for a request's whole path. */
export interface ServedSite {
  /** Empty, or such as `/docs`. */
  path: string;
  spa: boolean;
  /** The folder with `files` and the entry. For previews, the server adds the revision from the host name. */
  view: string;
  /** The folder of kept assets. Previews have none. */
  kept?: string;
  /** What is never served, beside the names that start with a dot. */
  hidden: string;
  immutable: string;
  asset: string;
}

/** One scheme, host name and port, with the sites that are served there. */
export interface VirtualHost extends Address {
  isPreview: boolean;
  /** Longer paths first. */
  sites: ServedSite[];
}

/** Refuses paths with characters such as `$`, which neither server can quote safely in every directive. */
export function checkOptions({ root, bind, cert, key }: ServerOptions): void {
  for (const path of [root, cert, key]) {
    if (path === undefined || /^\/[^\p{Cc}\p{Cs}"$\\{}*?[]*$/u.test(path)) continue;
    throw new UsageError(
      `the path ${path} cannot stand in a server's config`,
      'give an absolute path with none of " $ \\ { } * ? [; a symbolic link to it will do',
    );
  }
  if (
    bind !== undefined &&
    !/^(\d{1,3}(\.\d{1,3}){3}|\[?[0-9a-f]*:[0-9a-f:]+\]?|localhost)$/i.test(bind)
  )
    throw new UsageError(
      `--bind ${bind} is not an address`,
      'give one such as 127.0.0.1 or ::1, with no port',
    );
  if ((cert === undefined) !== (key === undefined))
    throw new UsageError('--cert and --key go together', 'give both files');
}

export function virtualHostsFor(sites: SiteSettings[], root: string): VirtualHost[] {
  const byOrigin = new Map<string, VirtualHost>();
  const add = (address: Address, isPreview: boolean, served: ServedSite) => {
    const virtualHost = byOrigin.get(address.origin) ?? { ...address, isPreview, sites: [] };
    virtualHost.sites.push(served);
    virtualHost.sites.sort((a, b) => b.path.length - a.path.length);
    byOrigin.set(address.origin, virtualHost);
  };
  for (const site of sites) {
    const folder = `${root.replace(/\/+$/, '')}/${siteFolder(site)}`;
    const address = parseAddress(site.url);
    const top = `^${literalPattern(address.path)}/`;
    const rules = {
      path: address.path,
      spa: site.spa,
      hidden: `${top}_(?:redirects|headers)$`,
      immutable: `${top}${immutablePattern(site)}$`,
      asset: `${top}${assetPattern(site)}$`,
    };
    add(address, false, { ...rules, view: `${folder}/${LIVE}`, kept: `${folder}/${ASSETS}` });
    const previews = previewAddress(site);
    if (previews) add(previews, true, { ...rules, view: `${folder}/${PREVIEWS}` });
  }
  return [...byOrigin.values()];
}

/** Both servers want an IPv6 address in brackets. */
export const bindAddress = (bind: string): string =>
  bind.includes(':') ? `[${bind.replace(/[[\]]/g, '')}]` : bind;

const indent = (lines: string[]): string[] => lines.map((line) => line && `  ${line}`);

/** `head { ... }`, with the lines indented. Those that are false or undefined are left out. */
export const block = (head: string, lines: (string | string[] | false | undefined)[]): string[] => [
  `${head} {`,
  ...indent(lines.flatMap((line) => (line === false ? [] : (line ?? [])))),
  '}',
];
