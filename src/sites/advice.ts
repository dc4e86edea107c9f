/** What an author should know of how a site will serve their files. */
import { few, plural, shellWord } from '../model/text.js';
import { assetPattern, immutablePattern, NUXT_LATEST } from './assets.js';
import { ASSET_ENDINGS, MEDIA_ENDINGS, PAGE_ENDINGS } from './endings.js';
import { isHiddenPath } from './hidden.js';
import type { SiteSettings } from './settings.js';

interface FileVersion {
  path: string;
  id: string;
}

/** Nobody misses `.gitignore` or `.vite/manifest.json`, but a page or a script is meant for visitors. */
const FOR_VISITORS = new RegExp(
  `^(?![.]git).*[.](?:${[...PAGE_ENDINGS, ...ASSET_ENDINGS, ...MEDIA_ENDINGS].join('|')})$`,
  's',
);

const matcher = (pattern: string) => {
  const expression = new RegExp(`^${pattern}$`, 'su');
  return (path: string) => expression.test(path);
};

/** `added` and `removed` are against the revision before. A file that has changed is in both. */
export function adviceOnFiles(site: SiteSettings, added: FileVersion[], removed: FileVersion[]) {
  const oldIds = new Map(removed.map(({ path, id }) => [path, id]));
  const hidden = added
    .map(({ path }) => path)
    .filter((path) => !oldIds.has(path) && isHiddenPath(`/${path}`) && FOR_VISITORS.test(path));
  const stale = added
    .flatMap(({ path, id }) =>
      (oldIds.get(path) ?? id) === id || path === NUXT_LATEST ? [] : path,
    )
    .filter(matcher(immutablePattern(site)));
  return [
    hidden.length > 0 &&
      `${site.url} does not serve ${few(hidden)}: a name starts with a dot, or has a backslash or a control character; rename that`,
    stale.length > 0 &&
      `${few(stale)} changed under the same name, in a folder that browsers keep for a year; give it a new name, or move it out of that folder`,
  ].filter((line) => line !== false);
}

export const rulesNotAllowed = ({ url }: SiteSettings, file: string): string =>
  `${file} is not applied or served; to allow it, have the admin run: peghook site ${shellWord(url)} --add --rules`;

export function noteOnRemoved(site: SiteSettings, removed: string[]): string | undefined {
  const kept = removed.filter(matcher(assetPattern(site)));
  if (kept.length === 0) return undefined;
  return `Still served for open tabs, until old revisions go: ${plural(kept.length, 'removed file')}.`;
}

/** Such as Vite's `assets/index-BxK3p_9q.js`. */
const HASHED_SCRIPT = /^assets\/[^/]+-(?=[\w-]*[A-Z\d])[\w-]{8}\.js$/;

/** The options that a build seems made for, and that its site lacks. `paths` are all of its files. */
export function optionsToSuggest(site: SiteSettings, paths: string[]) {
  const isBundled = paths.some((path) => HASHED_SCRIPT.test(path));
  const isOnePage = paths.filter((path) => path.endsWith('.html')).length === 1;
  const mayHaveFallback = site.spa || (site.rules === true && paths.includes('_redirects'));
  const mayHaveCaching =
    site.immutable.includes('assets') || (site.rules === true && paths.includes('_headers'));
  return {
    spa: !mayHaveFallback && ((isBundled && isOnePage) || paths.includes('200.html')),
    immutable: isBundled && !mayHaveCaching ? ['assets'] : [],
  };
}
