/** What the configs for nginx and Caddy have in common. */
import { groupBy } from '../../model/groups.js';
import { UsageError } from '../../model/problem.js';
import { parseAddress, type Address } from '../address.js';
import { assetPattern, immutablePattern, literalPattern } from '../assets.js';
import { ASSETS, LIVE, PREVIEWS, siteFolder } from '../layout.js';
import { previewAddress, type SiteSettings } from '../settings.js';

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

/** One site under one origin. The patterns are for a request's whole path. */
export interface Mount {
  path: string;
  spa: boolean;
  /** The folder with `files` and the entry. For previews, the revision has yet to be added. */
  view: string;
  /** The folder of kept assets. Previews have none. */
  kept?: string;
  /** What is never served, beside the names that start with a dot. */
  hidden: string;
  immutable: string;
  asset: string;
}

export interface VirtualHost extends Address {
  isPreview: boolean;
  /** Longer paths first. */
  mounts: Mount[];
}

/** Neither server has a way to quote these characters that is safe in every place. */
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
  const mounted = sites.flatMap((site) => {
    const folder = `${root.replace(/\/+$/, '')}/${siteFolder(site)}`;
    const address = parseAddress(site.url);
    const top = `^${literalPattern(address.path)}/`;
    const mount = {
      path: address.path,
      spa: site.spa,
      hidden: `${top}_(?:redirects|headers)$`,
      immutable: `${top}${immutablePattern(site)}$`,
      asset: `${top}${assetPattern(site)}$`,
    };
    const previews = previewAddress(site);
    return [
      {
        address,
        isPreview: false,
        mount: { ...mount, view: `${folder}/${LIVE}`, kept: `${folder}/${ASSETS}` },
      },
      ...(previews
        ? [
            {
              address: previews,
              isPreview: true,
              mount: { ...mount, view: `${folder}/${PREVIEWS}` },
            },
          ]
        : []),
    ];
  });
  return [...groupBy(mounted, ({ address }) => address.origin).values()].flatMap((group) => {
    const mounts = group.map(({ mount }) => mount).sort((a, b) => b.path.length - a.path.length);
    return group.slice(0, 1).map(({ address, isPreview }) => ({ ...address, isPreview, mounts }));
  });
}

const indent = (lines: string[]): string[] => lines.map((line) => line && `  ${line}`);

export const block = (head: string, lines: (string | string[] | false | undefined)[]): string[] => [
  `${head} {`,
  ...indent(lines.flatMap((line) => (line === false ? [] : (line ?? [])))),
  '}',
];
