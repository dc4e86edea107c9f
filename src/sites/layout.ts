/**
 * What a web server follows: for each site, a folder in the content root that holds symbolic links, and a few small files.
 *
 *     live -> views/<name>             switched by one rename
 *     views/<name>/                    a view of a revision: its `files`, and its `entry.html`
 *     views/<name>/rules.nginx, .caddy the revision's rules, which so switch with `live`
 *     previews/<revision>/             the same, for a preview
 *     previews/<label> -> <revision>   the name of a preview, switched by one rename
 *     assets/<path>                    each asset that the live revision lacks and a kept one has
 *     passwords/<option>               `user:hash`, since nginx reads that only from a file
 *     stamp -> <hash>                  of the index and options that the links were made from
 *
 * For a site under a path such as /docs, `files` and `assets` hold that path too. So a server needs
 * no rewriting, and the names of trees and entries stay out of its config.
 */
import { join, SITES } from '../model/paths.js';
import { fileNameFor, type RevisionId, type Target } from '../model/revision.js';
import { parseAddress } from './address.js';
import type { SiteSettings } from './settings.js';

export const LIVE = 'live';
export const VIEWS = 'views';
export const PREVIEWS = 'previews';
export const ASSETS = 'assets';
export const STAMP = 'stamp';
export const FILES = 'files';
export const ENTRY = 'entry.html';
export const RULES = 'rules';
export const PASSWORDS = 'passwords';

export const shortHash = (text: string): string => fileNameFor(text).slice(0, 16);

/** What a repository's files in /etc are called, such as `peghook-site-1a2b3c4d`: its server config, timer and sudo rule. */
export function nameInEtc(repo: string): string {
  const name = repo.replace(/^.*\/|\.git$/gs, '').replace(/[^\w-]/g, '');
  return `peghook-${name.slice(0, 40)}-${shortHash(repo).slice(0, 8)}`;
}

/** The site's folder of links, from the content root. */
export const siteFolder = ({ url }: SiteSettings): string =>
  `${SITES}/${parseAddress(url)
    .host.replace(/[^\w.-]/g, '')
    .slice(0, 100)}-${shortHash(url)}`;

/** A link at `path` to something in a revision. It is relative, so that it also works on a mirror. */
function linkTo(path: string, { tree, revision }: RevisionId, inside = '.'): [string, string] {
  return [path, '../'.repeat(path.split('/').length + 1) + join(join(tree, revision), inside)];
}

/** The path, from the content root, that a link's target stands for. */
export const linkedPath = (target: string): string => target.replace(/^(\.\.\/)+/, '');

export const previewView = ({ revision }: Target): string => `${PREVIEWS}/${revision}`;

export const labelLink = (label: string, revision: string): [string, string] => [
  `${PREVIEWS}/${label}`,
  revision,
];

/** The name depends on the entry too, so that a new entry for the same revision is also one switch. */
export const liveView = ({ revision, entry }: Target): string =>
  `${VIEWS}/${revision}-${shortHash(entry).slice(0, 8)}`;

/** `urlPath` is that of the site's URL, such as `/docs`. The links to `.gz` and `.br` files may lead nowhere. */
export const viewLinks = (view: string, urlPath: string, target: Target): [string, string][] => [
  linkTo(`${view}/${FILES}${urlPath}`, target),
  ...['', '.gz', '.br'].map((ending) =>
    linkTo(`${view}/${ENTRY}${ending}`, target, target.entry + ending),
  ),
];

/** The links of a live revision's view, and its rules for each server, if it has any. */
export const liveViewLinks = (
  urlPath: string,
  live: Target,
  rules: Record<'nginx' | 'caddy', string>,
): [string, string | Buffer][] => [
  ...viewLinks(liveView(live), urlPath, live),
  ...(['nginx', 'caddy'] as const).flatMap((server): [string, Buffer][] =>
    rules[server] ? [[`${liveView(live)}/${RULES}.${server}`, Buffer.from(rules[server])]] : [],
  ),
];

const PASSWORD_OPTIONS = ['password', 'previewPassword'] as const;

export const passwordFile = (option: (typeof PASSWORD_OPTIONS)[number]): string =>
  `${PASSWORDS}/${option}`;

export const passwordFiles = (site: SiteSettings): [string, Buffer][] =>
  PASSWORD_OPTIONS.flatMap((option) =>
    site[option] ? [[passwordFile(option), Buffer.from(`${site[option]}\n`)]] : [],
  );

export const assetPath = (urlPath: string, asset: string): string => `${ASSETS}${urlPath}/${asset}`;

export const assetLink = (urlPath: string, asset: string, owner: RevisionId) =>
  linkTo(assetPath(urlPath, asset), owner, asset);
