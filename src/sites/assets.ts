/**
 * An asset is a file that an open page may ask for later, so it is served for as long as any kept
 * revision has it. The patterns are for paths within a revision. They are written here and not by
 * micromatch, because Node, nginx and Caddy must all read them alike, and Caddy has no lookahead.
 */
import { UsageError } from '../model/problem.js';
import { ASSET_ENDINGS } from './endings.js';

interface AssetOptions {
  immutable: string[];
  assets: string[];
}

/** Where Astro, Next, SvelteKit and Nuxt put the files whose names hold a hash. */
const IMMUTABLE = ['_astro', '_next/static', '_app/immutable', '_nuxt'];
/** The one file in those folders that changes under its name. Nuxt asks for it to learn of a new build. */
export const NUXT_LATEST = '_nuxt/builds/latest.json';
/** What Next, Gatsby and Pagefind load into an open page, by names that the next build may not have. */
const PAGE_DATA = '(?:_next/data|page-data/sq|(?:.*/)?_?pagefind)/.*';

/** Escapes as `[.]`, not with a backslash, which a server's config would itself unescape. */
export const literalPattern = (text: string): string => text.replace(/[.+()]/g, '[$&]');

/** Each kind of part that a glob may have, with its pattern. */
const GLOB_PARTS: [RegExp, (part: string) => string][] = [
  [/(?<=^|\/)\*\*\//y, () => '(?:.*/)?'],
  [/(?<=^|\/)\*\*$/y, () => '.*'],
  [/\*+(?![*(])/y, () => '[^/]*'],
  [/\?(?!\()/y, () => '[^/]'],
  [/\[!?(a-z|A-Z|0-9|\w)+\]/y, (part) => part.replace('[!', '[^/')],
  [
    /\{[\w.-]+(,[\w.-]+)+\}/y,
    (part) => `(?:${literalPattern(part.slice(1, -1)).replaceAll(',', '|')})`,
  ],
  // Before a parenthesis, *, ?, @ and + would start an extended glob, which is not supported.
  [/[@+](?!\()|[\p{L}\p{M}\p{N}_.~/ ()-]/uy, literalPattern],
];

/** The part of a glob that starts at `at`: its length, and its pattern. */
function partAt(glob: string, at: number) {
  for (const [kind, patternOf] of GLOB_PARTS) {
    kind.lastIndex = at;
    const part = kind.exec(glob)?.[0];
    if (part) return { length: part.length, pattern: patternOf(part) };
  }
  return undefined;
}

export function globPattern(text: string): string {
  const glob = text.replace(/^\.?\//, '');
  let pattern = '';
  for (let at = 0; at < glob.length || pattern === '';) {
    const part = partAt(glob, at);
    if (!part) {
      throw new UsageError(
        `the asset glob "${text}" cannot be used`,
        "use letters, digits, spaces, . _ ~ @ + - / ( ) and *, **, ?, [abc] or {a,b}, as in '**/*.png'",
      );
    }
    pattern += part.pattern;
    at += part.length;
  }
  return pattern;
}

export const immutablePattern = ({ immutable }: AssetOptions): string =>
  `(?:${[...IMMUTABLE, ...immutable].map(literalPattern).join('|')})/.*`;

export const assetPattern = (site: AssetOptions): string =>
  `(?:${[`.*[.](?:${ASSET_ENDINGS.join('|')})`, PAGE_DATA, immutablePattern(site), ...site.assets.map(globPattern)].join('|')})`;
