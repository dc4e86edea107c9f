/**
 * An asset is a file that an open page may ask for later, so it is served for as long as any kept
 * revision has it. The patterns are for paths within a revision. They are written here and not by
 * micromatch, because Node, nginx and Caddy must all read them alike, and Caddy has no lookahead.
 */
import { UsageError } from '../model/problem.js';

interface AssetRules {
  immutable: string[];
  assets: string[];
}

/** Where Astro, Next, SvelteKit and Nuxt put the files whose names hold a hash. */
const IMMUTABLE = ['_astro', '_next/static', '_app/immutable', '_nuxt'];
const ENDINGS = 'js|mjs|cjs|css|woff|woff2|ttf|otf|eot|wasm|map';

/** A backslash would mean one thing to a config file, and another to a pattern. */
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

export function globPattern(text: string): string {
  const glob = text.replace(/^\.?\//, '');
  let pattern = '';
  for (let at = 0; at < glob.length || pattern === '';) {
    const [[part, translate] = []] = GLOB_PARTS.flatMap(([kind, patternOf]) => {
      kind.lastIndex = at;
      const found = kind.exec(glob)?.[0];
      return found ? [[found, patternOf] as const] : [];
    });
    if (!part || !translate) {
      throw new UsageError(
        `the asset glob "${text}" cannot be used`,
        "use letters, digits, spaces, . _ ~ @ + - / ( ) and *, **, ?, [abc] or {a,b}, as in '**/*.png'",
      );
    }
    pattern += translate(part);
    at += part.length;
  }
  return pattern;
}

export const immutablePattern = ({ immutable }: AssetRules): string =>
  `(?:${[...IMMUTABLE, ...immutable].map(literalPattern).join('|')})/.*`;

export const assetPattern = (rules: AssetRules): string =>
  `(?:${[`.*[.](?:${ENDINGS})`, immutablePattern(rules), ...rules.assets.map(globPattern)].join('|')})`;
