/** How text gets into an nginx config as nothing but text. */
import { shortHash } from '../layout.js';

/** nginx has no escape for `$`. A `geo` block, which expands nothing, defines this variable. */
export const DOLLAR = 'peghook_dollar';

/** A word of the config may have 4,096 bytes, and one character may take 17 of them. */
const PIECE = /.{1,200}/gsu;

const escape = (text: string) => text.replace(/["\\]/g, '\\$&').replaceAll('$', `\${${DOLLAR}}`);

/** Sets a variable to texts and other variables, joined. It takes several directives if one would be too long. */
export function setVariable(variable: string, ...parts: (string | { variable: string })[]): string {
  const pieces = parts.flatMap((part) =>
    typeof part === 'string' ? (part.match(PIECE) ?? []).map(escape) : `\${${part.variable}}`,
  );
  const values = [''];
  for (const piece of pieces) {
    const last = values.pop() ?? '';
    const fits = Buffer.byteLength(last + piece) < 4000;
    values.push(...(fits ? [last + piece] : [last, `\${${variable}}${piece}`]));
  }
  return values.map((value) => `set $${variable} "${value}";`).join(' ');
}

/** Starts the names of a site's own variables. Sites that share a `server` block differ in their URL's path. */
export const sitePrefix = (path: string): string =>
  path ? `peghook_${shortHash(path).slice(0, 6)}_` : 'peghook_';

/** An `if` on one line. */
export const when = (condition: string, ...directives: string[]): string =>
  `if (${condition}) { ${directives.join(' ')} }`;
