/** Reads `_headers`: blocks, each of a path and then lines such as `Name: value` or `! Name`. */
import { Refusal } from '../../model/problem.js';
import { checkHeaderName, checkHeaderValue, parseHeader, sameName } from '../header-lines.js';
import { checkCharacters, useLines, type Line } from './lines.js';
import type { HeaderBlock, RulesSite } from './model.js';
import { parseSource, startsWithScheme } from './source.js';

/** Each more `*` multiplies the work that a long path can cost nginx. */
const MAX_SPLATS = 2;
/** Each name takes a variable of nginx's. */
const MAX_NAMES = 50;

function checkAllowed(name: string, site: RulesSite): void {
  if (sameName(name, 'Basic-Auth')) {
    throw new Refusal(
      'a password cannot be set here, so the pages are open',
      'have the admin add peghook site --password',
    );
  }
  if (site.header?.some((line) => sameName(parseHeader(line)[0], name)))
    throw new Refusal(`the admin's --header sets ${name}`, 'leave it out, or ask the admin');
}

/** A mistyped path such as `*.js` counts too. Otherwise its headers would go to the block before it. */
const startsBlock = ({ text, isIndented }: Line) =>
  text.startsWith('/') ||
  startsWithScheme(text) ||
  (!isIndented && /^(?!!)[^:]*([/*]|$)/.test(text));

export function parseHeaders(lines: Line[], site: RulesSite) {
  const headerBlocks: HeaderBlock[] = [];
  /** The first spelling of each name, which all blocks then use. */
  const spellings = new Map<string, string>();
  /** Those of the current block. Under a path that was skipped, they belong to none. */
  let headers: HeaderBlock['headers'] | undefined;

  function startBlock(text: string) {
    headers = [];
    const path = text.replace(/\s#.*/s, '').trim();
    checkCharacters(path);
    if (/\s/.test(path))
      throw new Refusal(
        'its path has a space',
        'put each header on a line of its own; for a space in a name, write %20',
      );
    const source = parseSource(path, site, MAX_SPLATS);
    if (source.alias) throw new Refusal('an alias only redirects', 'give the path alone');
    headerBlocks.push({ source, headers });
  }

  function addHeader(text: string) {
    checkCharacters(text);
    if (!headers) throw new Refusal('no path comes before it', 'put a line such as /* above it');
    const [written, value] = text.startsWith('!')
      ? [checkHeaderName(text.slice(1).trim()), '']
      : parseHeader(text);
    checkAllowed(written, site);
    const name = spellings.get(written.toLowerCase()) ?? written;
    if (!spellings.has(name.toLowerCase()) && spellings.size === MAX_NAMES)
      throw new Refusal(`the file has over ${MAX_NAMES} different headers`, 'use fewer');
    spellings.set(name.toLowerCase(), name);
    const earlier = headers.find(([other]) => other === name);
    if (!earlier) headers.push([name, value]);
    else earlier[1] = earlier[1] && value ? checkHeaderValue(`${earlier[1]}, ${value}`) : value;
  }

  const skipped = useLines('_headers', lines, (line) =>
    startsBlock(line) ? startBlock(line.text) : addHeader(line.text),
  );
  return { headerBlocks: headerBlocks.filter((block) => block.headers.length > 0), skipped };
}
