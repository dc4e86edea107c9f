/** Reads the path or URL with which a rule starts, in either file. */
import { Refusal } from '../../model/problem.js';
import { parseAddress } from '../address.js';
import { isHiddenPath } from '../hidden.js';
import { namesIn, SPLAT, type Part, type RulesSite, type Source } from './model.js';

/** A byte may take four in a pattern, and nginx allows a word of its config 4,096. */
const MAX_BYTES = 400;
const MAX_PLACEHOLDERS = 10;

export const startsWithScheme = (text: string): boolean => /^https?:\/\//i.test(text);

/** `/caf%C3%A9` and `/café` give the same. A `%` with no two hex digits after it stands for itself. */
export function decodePath(text: string): string {
  try {
    return text.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
  } catch {
    throw new Refusal('its % codes are not UTF-8', 'write the characters themselves');
  }
}

/** Gives the whole path of `text`, and the alias if it is a URL that names one. */
function locate(text: string, site: RulesSite): { alias?: string; path: string } {
  const address = parseAddress(site.url);
  if (text.startsWith('/')) return { path: address.path + text };
  const [, name, path = ''] = /^https?:\/\/([^/]*?)(?::\d+)?(\/.*)?$/i.exec(text) ?? [];
  if (name === undefined)
    throw new Refusal('it does not start with a path', 'start it with a /, as in /old');
  const host = name.toLowerCase();
  const alias = site.alias?.find((one) => one === host);
  if (!alias && host !== address.host) {
    throw new Refusal(
      'it is for another host name',
      'if that name should lead here, have the admin give it to peghook site --alias',
    );
  }
  if (`${path}/`.startsWith(`${address.path}/`)) return { alias, path };
  throw new Refusal('its URL lies outside the site', `start it with ${site.url}`);
}

/** `*` may stand anywhere, and a placeholder at the start of a name. */
function partsOf(path: string): Part[] {
  return path
    .split(/(\*+|(?<=\/):[A-Za-z]\w*)/)
    .map((text, i) => {
      if (i % 2 === 0) return decodePath(text).replace(/\/+/g, '/');
      return text.startsWith('*') ? SPLAT : { name: text.slice(1) };
    })
    .filter((part) => part !== '');
}

export function parseSource(text: string, site: RulesSite, maxSplats: number): Source {
  if (text.includes('?')) {
    throw new Refusal(
      'a rule cannot match a query',
      'match the path alone; for a ? in a name, write %3F',
    );
  }
  if (text.includes('#')) {
    throw new Refusal(
      'browsers do not send what follows a #',
      'match the path alone; for a # in a name, write %23',
    );
  }
  if (Buffer.byteLength(text) > MAX_BYTES * 3) throw tooLong();
  const { alias, path } = locate(text, site);
  const parts = partsOf(path.replace(/(\/|%2f)+$/i, ''));
  const literal = parts.map((part) => (typeof part === 'string' ? part : 'x')).join('');
  if (Buffer.byteLength(literal) > MAX_BYTES) throw tooLong();
  if (isHiddenPath(literal)) throw hiddenPath();

  const placeholders = namesIn(parts.filter((part) => part !== SPLAT));
  if (parts.filter((part) => part === SPLAT).length > maxSplats)
    throw new Refusal(`it has more than ${maxSplats} *`, 'for a whole name, use a :placeholder');
  if (placeholders.length > MAX_PLACEHOLDERS)
    throw new Refusal(`it has more than ${MAX_PLACEHOLDERS} placeholders`, 'end it with a *');
  if (new Set(placeholders).size < placeholders.length || placeholders.includes(SPLAT.name))
    throw new Refusal(
      'its placeholders need names of their own',
      'rename one; :splat is for the *',
    );
  if (/\/:[A-Za-z][^/]*\*/.test(path))
    throw new Refusal('one name has both a placeholder and a *', 'keep one of the two');
  return { alias, parts };
}

export const tooLong = (): Refusal =>
  new Refusal(
    `its path is over ${MAX_BYTES} bytes, or too deep`,
    'match the start of it, with a *',
  );

export const hiddenPath = (): Refusal =>
  new Refusal(
    'its path is never served: it has a name that starts with a dot, a backslash or a control character',
    'use another path',
  );
