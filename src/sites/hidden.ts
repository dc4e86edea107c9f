/** The paths that a site answers with 404, whatever its files and rules say. */

/** Caddy's patterns have no lookahead. So this matches any name that differs from "well-known" at some letter. */
const NOT_WELL_KNOWN = Array.from('well-known').reduceRight(
  (rest, letter) => `(?:[^${letter}]|$|${letter}${rest})`,
  '[^/]',
);

/**
 * A name that starts with a dot, such as `.env`, or any with a control character or a backslash. Caddy
 * takes a backslash for an escape when it looks for a file, so `/\.env` would find `.env`.
 */
export const HIDDEN = `/[.]${NOT_WELL_KNOWN}|[\\x00-\\x1f\\x5c\\x7f]`;

const PATTERN = new RegExp(HIDDEN);
export const isHiddenPath = (path: string): boolean => PATTERN.test(path);
