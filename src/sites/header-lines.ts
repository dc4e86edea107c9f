/** A header as `Name: value`, from the admin's `--header` or from a site's `_headers`. */
import { Refusal } from '../model/problem.js';

const MAX_NAME = 100;
export const MAX_HEADER_VALUE = 8000;

/** These frame the message, or tell of the file or the server, which knows better. `X-Accel-` commands an nginx in front. */
const SERVERS_OWN =
  /^(content-(length|range)|transfer-encoding|connection|keep-alive|upgrade|trailer|te|date|server|accept-ranges|etag|last-modified|location|www-authenticate|x-accel-.*)$/i;

export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

export function checkHeaderName(name: string): string {
  if (!/^[a-z0-9][\w.-]*$/i.test(name) || name.length > MAX_NAME) {
    throw new Refusal(
      "the header's name is not a plain one",
      `write each header on one line, with a name of at most ${MAX_NAME} letters, digits and hyphens`,
    );
  }
  if (SERVERS_OWN.test(name)) throw new Refusal(`only the server sets ${name}`, 'leave it out');
  return name;
}

export function checkHeaderValue(value: string): string {
  if (value === '') throw new Refusal('the header has no value', 'write it like Name: value');
  if (/\p{Cc}/u.test(value))
    throw new Refusal("the header's value has a control character", 'take that out');
  if (Buffer.byteLength(value) <= MAX_HEADER_VALUE) return value;
  throw new Refusal(`the header's value is over ${MAX_HEADER_VALUE} bytes`, 'shorten it');
}

export function parseHeader(line: string): [name: string, value: string] {
  const colon = line.indexOf(':');
  if (colon < 0)
    throw new Refusal('it is not a header', 'write each on one line, like Name: value');
  return [
    checkHeaderName(line.slice(0, colon).trim()),
    checkHeaderValue(line.slice(colon + 1).trim()),
  ];
}
