/** How text gets into an nginx config as nothing but text. */
import { shortHash } from '../../layout.js';

/** nginx has no escape for `$`. A `geo` block, which expands nothing, defines this variable. */
export const DOLLAR = 'peghook_dollar';

/** A word of the config may have 4,096 bytes. */
const MAX_WORD = 4000;
/** Escaped, one character may take 17 bytes. */
const PIECE = /.{1,200}/gsu;

const escape = (text: string) => text.replace(/["\\]/g, '\\$&').replaceAll('$', `\${${DOLLAR}}`);

/** Joins pieces to as few texts as can each stand as a word. */
export function joinToWords(pieces: string[], separator: string): string[] {
  const groups: string[][] = [];
  let room = 0;
  for (const piece of pieces) {
    const size = Buffer.byteLength(piece + separator);
    if (size > room) {
      groups.push([]);
      room = MAX_WORD;
    }
    groups.at(-1)?.push(piece);
    room -= size;
  }
  return groups.map((group) => group.join(separator));
}

/** Sets a variable to texts and other variables, joined. It takes several directives if one would be too long. */
export function setVariable(variable: string, ...parts: (string | { variable: string })[]): string {
  const pieces = parts.flatMap((part) =>
    typeof part === 'string' ? (part.match(PIECE) ?? []).map(escape) : `\${${part.variable}}`,
  );
  const [first = '', ...rest] = joinToWords(pieces, '');
  return [first, ...rest.map((more) => `\${${variable}}${more}`)]
    .map((value) => `set $${variable} "${value}";`)
    .join(' ');
}

/** Starts the names of a site's own variables. Sites that share a `server` block differ in their URL's path. */
export const sitePrefix = (path: string): string =>
  path ? `peghook_${shortHash(path).slice(0, 6)}_` : 'peghook_';

/** An `if` on one line. */
export const when = (condition: string, ...directives: string[]): string =>
  `if (${condition}) { ${directives.join(' ')} }`;
