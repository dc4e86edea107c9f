/** The URLs of sites and previews. They end up in a web server's config, so only plain ones pass. */
import { UsageError } from '../model/problem.js';

export interface Address {
  /** Scheme, host and port. */
  origin: string;
  isHttps: boolean;
  host: string;
  port: number;
  /** Empty, or such as `/docs`. */
  path: string;
}

const HOST = /^(\[[0-9a-f:]+\]|[a-z0-9_-]+(\.[a-z0-9_-]+)*)$/;

/** Whether a path such as `/docs/v2` needs no quoting in a URL or a config, and has no hidden folder. */
export const isPlainPath = (path: string): boolean => /^(\/[\w~@+-][\w.~@+-]*)*$/.test(path);

/** `wildcard` is for previews: the host name must start with `*.`, and there is no path. */
export function parseAddress(text: string, wildcard = false): Address {
  const example = wildcard
    ? "'https://*.preview.example.com'"
    : 'https://example.com or http://localhost:8080/docs';
  const wrong = (why: string) =>
    new UsageError(`the URL ${text} ${why}`, `write it like ${example}`);
  if (!/^https?:\/\/[^\s\\]+$/i.test(text) || !URL.canParse(text))
    throw wrong('is not a whole http or https URL');
  const { origin, protocol, hostname, port, pathname, username, password } = new URL(text);
  if (username || password || /[?#]/.test(text)) throw wrong('has a user, a query or a fragment');
  if (wildcard && !hostname.startsWith('*.'))
    throw wrong('does not start with *. for the revision');
  if (!HOST.test(hostname.slice(wildcard ? 2 : 0)) || port === '0')
    throw wrong('has no plain host name and port');
  const path = pathname.replace(/\/$/, '');
  if (wildcard && path) throw wrong("has a path, but previews are served under their site's");
  if (!isPlainPath(path)) throw wrong('has a path with other than letters, digits and . _ ~ @ + -');
  const isHttps = protocol === 'https:';
  return { origin, isHttps, host: hostname, port: Number(port || (isHttps ? 443 : 80)), path };
}

/** The one spelling of a URL: `https://Example.com:443/` becomes `https://example.com`. */
export function tidyUrl(text: string): string {
  const { origin, path } = parseAddress(text);
  return origin + path;
}
