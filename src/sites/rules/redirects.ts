/** Reads one line of `_redirects`: `<source> <target> [<status>[!]]`. */
import { Refusal } from '../../model/problem.js';
import { parseAddress } from '../address.js';
import { isHiddenPath } from '../hidden.js';
import { checkCharacters } from './lines.js';
import { fill, isRedirect, namesIn, PAGE_STATUSES, REDIRECT_STATUSES, SPLAT } from './model.js';
import type { Part, Redirect, RulesSite, Source } from './model.js';
import { MAX_PATTERN, redirectPattern } from './patterns.js';
import { decodePath, hiddenPath, parseSource, startsWithScheme, tooLong } from './source.js';

const MAX_TARGET_BYTES = 2000;
/** Each repeats a part of the request in the answer. */
const MAX_NAMES_USED = 20;
const SYNTAX = 'write it like /old /new 301, with %20 for a space in a path';
/** A target's scheme, host and port. No placeholder may stand there: a visitor could then choose the host. */
const ORIGIN = /^https?:\/\/(?:[\p{L}\p{N}_.-]+|\[[0-9a-f:]+\])(?::\d{1,5})?(?=[/?#]|$)/iu;

/** Encodes what may not stand in a URL, and leaves the codes that are there. */
const encode = (text: string) =>
  text.replace(/%(?![0-9a-f]{2})|[^\w.~!$&'()*+,;=:@/?#[\]%-]+/gi, encodeURIComponent);

/** Inside a name, a `:` that starts no placeholder of the source is plain text, as in `/wiki/Help:Contents`. */
function partsOf(text: string, { parts }: Source, convert: (text: string) => string): Part[] {
  const names = namesIn(parts);
  if (/:splat\b/.test(text) && !names.includes(SPLAT.name))
    throw new Refusal('its target has :splat, but its source has no *', 'add the *');
  if (text.match(/(?<=\/:)[A-Za-z]\w*/g)?.some((name) => !names.includes(name)))
    throw new Refusal('its target has a placeholder that its source lacks', 'correct its name');
  const pieces = names.length > 0 ? text.split(new RegExp(`:(${names.join('|')})\\b`)) : [text];
  if (pieces.length > 2 * MAX_NAMES_USED + 1)
    throw new Refusal(`its target has over ${MAX_NAMES_USED} placeholders`, 'use fewer');
  return pieces
    .map((piece, i) => (i % 2 === 0 ? convert(piece) : { name: piece }))
    .filter((part) => part !== '');
}

function redirectTarget(text: string, source: Source, site: RulesSite) {
  const { origin: ownOrigin, path: top } = parseAddress(site.url);
  const [origin = ''] = ORIGIN.exec(text) ?? [];
  if (startsWithScheme(text) && !URL.canParse(origin))
    throw new Refusal("its target's host name is not a plain one", 'write that name in full');
  const start = origin ? new URL(origin).origin : (source.alias ? ownOrigin : '') + top;
  const [, url = '', fragment = ''] = /^([^#]*)(.*)$/s.exec(text.slice(origin.length)) ?? [];
  return {
    target: [start, ...partsOf(url.startsWith('/') ? url : `/${url}`, source, encode)],
    fragment: partsOf(fragment, source, encode),
    passesQuery: !url.includes('?'),
  };
}

function pageTarget(text: string, source: Source, site: RulesSite) {
  if (startsWithScheme(text)) {
    throw new Refusal(
      'it would have the server fetch another URL',
      'redirect with 301 or 302; or take the line out, and have the admin set that path up with peghook site --proxy',
    );
  }
  if (source.alias) throw new Refusal('an alias can only redirect', 'give it the status 301');
  const path = text.replace(/[?#].*/s, '');
  const target = [parseAddress(site.url).path, ...partsOf(path, source, decodePath)];
  const literal = fill(target, () => 'x');
  if (isHiddenPath(literal)) throw hiddenPath();
  // A Caddyfile has no way to write one in this place.
  if (/[{}]/.test(literal)) throw new Refusal('its target has a { or a }', 'rename that file');
  return { target, fragment: [], passesQuery: false };
}

function parseStatus(text: string) {
  const status = Number(/^(\d{3})!?$/.exec(text)?.[1]);
  const known = [...REDIRECT_STATUSES, ...PAGE_STATUSES];
  if (known.includes(status)) return { status, isForced: text.endsWith('!') };
  throw new Refusal('its status is not supported', `use one of ${known.join(', ')}`);
}

export function parseRedirect(line: string, site: RulesSite): Redirect {
  const text = line.replace(/\s#.*/s, '');
  checkCharacters(text);
  const words = text.trim().split(/\s+/);
  const [from = '', to = '', statusText = '301'] = words;
  const isSetting = (word: string) => /^[^/=]+=/.test(word);
  if (isSetting(to))
    throw new Refusal(
      'a rule cannot match a query',
      "match the path alone: the visitor's query is passed on",
    );
  if (words.slice(2).some(isSetting)) {
    throw new Refusal(
      'conditions, such as a country, a language or a role, are not supported',
      "decide that in the page's script, or have the admin write the rule with peghook site --include",
    );
  }
  const source = parseSource(from, site, 1);
  if (words.length > 3) throw new Refusal('it has more than three words', SYNTAX);
  if (!/^\/(?![/\\])/.test(to) && !startsWithScheme(to))
    throw new Refusal('it has no target that starts with one / or with https://', SYNTAX);
  if (Buffer.byteLength(to) > MAX_TARGET_BYTES)
    throw new Refusal(`its target is over ${MAX_TARGET_BYTES} bytes`, 'shorten it');
  const status = parseStatus(statusText);
  const parseTarget = isRedirect(status) ? redirectTarget : pageTarget;
  const rule = { source, ...status, ...parseTarget(to, source, site) };
  if (Buffer.byteLength(redirectPattern(rule)) > MAX_PATTERN) throw tooLong();
  return rule;
}
