/**
 * Turns a rule's source into a pattern that Node, nginx and Caddy all read alike.
 *
 * A server matches it against a "request line": the path, a space, and the URL as the visitor sent it, as in
 * `/tags/c# /tags/c%23?page=2`. On an alias, the host name comes first. The plain path decides whether a rule
 * applies, so that all spellings are equal. But a redirect copies from the URL as it was sent: neither server
 * can encode text, and a decoded `#` or line break must not reach the Location header.
 */
import {
  fill,
  isRedirect,
  namesIn,
  SPLAT,
  type Part,
  type Redirect,
  type Source,
} from './model.js';

/** Wraps the pattern of a name, such as `splat`, in a group. */
type Capture = (name: string, pattern: string) => string;
const NO_CAPTURE: Capture = (_name, pattern) => pattern;

/** In bytes. nginx cannot start if a word of its config has over 4,096. */
export const MAX_PATTERN = 4000;

/** The name under which a redirect's pattern captures the visitor's query. No placeholder can have it. */
export const QUERY = '?';

/** Writes each ASCII character that a pattern or a config could act on as a code, such as `\x24` for `$`. */
export const escapePattern = (text: string): string =>
  text.replace(/[^\w/~@=,:%&!\u0080-\u{10ffff}-]/gu, (char) =>
    char === '.' ? '[.]' : `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );

/** How one half of the request line spells a path. */
interface Spelling {
  text(text: string): string;
  name: string;
  /** What a `*` matches if more follows it, and if nothing does. */
  innerSplat: string;
  finalSplat: string;
}

const PLAIN: Spelling = { text: escapePattern, name: '[^/]+', innerSplat: '.*', finalSplat: '.*' };

/** One byte of a name, encoded or not. The plain half has matched already, so this half only has to count them. */
const BYTE = '(?:%..|[^%/? ])';
const AS_SENT: Spelling = {
  text: (text) =>
    text.replace(/\/|[^/]+/g, (piece) =>
      piece === '/' ? '/+' : `${BYTE}{${Buffer.byteLength(piece)}}`,
    ),
  name: `${BYTE}+?`,
  innerSplat: '(?:%..|[^%? ])*?',
  finalSplat: '[^? ]*',
};

function pathPattern(parts: Part[], spelling: Spelling, capture = NO_CAPTURE): string {
  const join = (some: Part[]) =>
    some
      .map((part) => {
        if (typeof part === 'string') return spelling.text(part);
        return capture(part.name, part === SPLAT ? spelling.innerSplat : spelling.name);
      })
      .join('');
  const slash = spelling.text('/');
  if (parts.at(-1) !== SPLAT) return `${join(parts)}/*`;
  const splat = capture(SPLAT.name, spelling.finalSplat);
  const before = parts.at(-2);
  if (typeof before !== 'string' || !before.endsWith('/')) return join(parts.slice(0, -1)) + splat;
  // `/a/*` also matches `/a`.
  return `${join([...parts.slice(0, -2), before.slice(0, -1)])}(?:${slash}${splat})?`;
}

/** For the alias and the plain path alone. */
export const sourcePattern = ({ alias = '', parts }: Source, capture?: Capture): string =>
  `^${escapePattern(alias)}${pathPattern(parts, PLAIN, capture)}`;

export const headerPattern = (source: Source): string => `${sourcePattern(source)} [^ ]*$`;

/** The group that holds a name's text. Both servers refer to it as `${peghook_1}`. */
export const groupOf = ({ parts }: Source, name: string): string =>
  name === QUERY ? 'peghook_query' : `peghook_${namesIn(parts).indexOf(name) + 1}`;

/** The target as it is sent, with `QUERY` in its place. */
export const wholeTarget = ({ target, passesQuery, fragment }: Redirect): Part[] => [
  ...target,
  ...(passesQuery ? [{ name: QUERY }] : []),
  ...fragment,
];

const hasSlashBeforeSplat = (target: Part[]) =>
  /\/:splat\b/.test(fill(target, (name) => `:${name}`));

/** It captures what the target needs. */
export function redirectPattern(rule: Redirect): string {
  const { source } = rule;
  const needed = namesIn(wholeTarget(rule));
  const capture: Capture = (name, pattern) => {
    if (!needed.includes(name)) return pattern;
    // `/a* /b/:splat` sends /a/c to /b/c, with one slash.
    const skipped = name === SPLAT.name && hasSlashBeforeSplat(rule.target) ? '/?' : '';
    return `${skipped}(?P<${groupOf(source, name)}>${pattern})`;
  };
  if (!isRedirect(rule)) return `${sourcePattern(source, capture)} [^ ]*$`;
  const copiesPath = needed.some((name) => name !== QUERY);
  const asSent = copiesPath ? pathPattern(source.parts, AS_SENT, capture) : '[^? ]*';
  return `${sourcePattern(source)} ${asSent}${capture(QUERY, '(?:[?][^ ]*)?')}$`;
}
