/** What both servers answer, as far as their two configs can share it. docs/reference/sites.md lists the steps in order. */

/** The bodies of the answers that have no page. */
export const STATUS_TEXTS = new Map([
  [401, 'Unauthorized'],
  [403, 'Forbidden'],
  [404, 'Not Found'],
  [405, 'Method Not Allowed'],
  [410, 'Gone'],
  [502, 'Bad Gateway'],
]);

/** The headers of `_headers` that let a cache keep a file. Behind a password, they are not sent. */
export const CACHE_HEADERS = [
  'Cache-Control',
  'CDN-Cache-Control',
  'Cloudflare-CDN-Cache-Control',
  'Surrogate-Control',
  'Expires',
];

/** These go only with a file that is found, and never with an error or a redirect. */
export const FILE_HEADERS = [...CACHE_HEADERS, 'Content-Type', 'Content-Encoding'];

export const ROBOTS = 'X-Robots-Tag';

/**
 * The headers that the printed config sends, because it has a say in them too. A rules file only puts
 * their values in variables, which are known by their place here. So a new one goes at the end.
 */
const SHARED_HEADERS = [...FILE_HEADERS, ROBOTS];

/** Such as `peghook_sent0` for Cache-Control. Names are short, since nginx warns of many long ones. */
export function sharedVariable(header: string): string | undefined {
  const place = SHARED_HEADERS.findIndex((name) => name.toLowerCase() === header.toLowerCase());
  return place < 0 ? undefined : `peghook_sent${place}`;
}

/** Below a site's URL. It answers with two hashes, of the site's settings and its rules, as the server has loaded them. */
export const PROBE = '/.peghook-config';

/** How many folders down a `404.html` counts. */
export const ERROR_PAGE_DEPTH = 6;

/**
 * Captures the folders of a path, deepest first: for `/a/b`, that and `/a`. If there are fewer than
 * `ERROR_PAGE_DEPTH`, the deepest repeats. It stops before a hidden one. `group` opens a group, by its number.
 */
export function foldersPattern(top: string, group: (number: number) => string): string {
  let pattern = top;
  for (let number = ERROR_PAGE_DEPTH; number > 0; number--)
    pattern = `${group(number)}${pattern}(?:/[^/.][^/\\x5c]*)?)`;
  return `^${pattern}(?:/|\\z)`;
}
