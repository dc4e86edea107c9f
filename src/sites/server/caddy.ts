/** The site blocks of a Caddyfile. */
import { literalPattern } from '../assets.js';
import { ENTRY, FILES } from '../layout.js';
import {
  bindAddress,
  block,
  FOREVER,
  NEVER,
  REVALIDATE,
  type ServedSite,
  type ServerOptions,
  type VirtualHost,
} from './virtual-hosts.js';

/** No file can have a NUL or 256 characters in its name. Caddy 2.6 would answer such a request with 500. */
const NO_FILE_NAME = '\\x00|[^/]{256}';

/** A missing file falls through to the next line. Testing for it first would fail if `live` moved in between. */
const serve = (matcher: string, ...more: string[]) =>
  block(`file_server ${matcher}`, ['pass_thru', 'precompressed br gzip', ...more]);

function route({ host, isPreview }: VirtualHost, site: ServedSite, id: number): string[] {
  const { path, spa, kept } = site;
  // Caddy counts a host's labels from the right.
  const view = isPreview ? `${site.view}/{labels.${host.split('.').length - 1}}` : site.view;
  const files = `root * "${view}/${FILES}"`;
  const entry = [`root * "${view}"`, `rewrite * /${ENTRY}`, ...serve('*')];
  const top = `^${literalPattern(path)}`;
  // Caddy's patterns have no lookahead. So this matches any name that differs from "well-known" at some letter.
  const notWellKnown = Array.from('well-known').reduceRight(
    (rest, letter) => `(?:[^${letter}]|$|${letter}${rest})`,
    '[^/]',
  );
  return [
    `@mount${id} path_regexp "${top}(?:/|$)"`,
    ...block(`route @mount${id}`, [
      `@shown not path_regexp "/[.]${notWellKnown}|${site.hidden}|${NO_FILE_NAME}"`,
      `@top path_regexp "${top}/$"`,
      `@immutable path_regexp "${site.immutable}"`,
      '@manifest path_regexp "[.]webmanifest$"',
      block('@page', ['not path */', 'not file {path}', 'file {path}.html']),
      `header Cache-Control "${REVALIDATE}"`,
      path ? [`@bare path_regexp "${top}$"`, `redir @bare ${path}/ 308`] : [],
      block('route @top', entry),
      block('route @shown', [
        `header @immutable Cache-Control "${FOREVER}"`,
        'header @manifest Content-Type application/manifest+json',
        files,
        'rewrite @page {path}.html',
        serve('*', 'index index.html'),
        kept && [`root * "${kept}"`, ...serve('*')],
        spa && [
          `@route not path_regexp "${site.asset}"`,
          ...block('route @route', ['header Content-Type "text/html; charset=utf-8"', ...entry]),
        ],
      ]),
      `header Cache-Control "${NEVER}"`,
      'header Content-Type "text/html; charset=utf-8"',
      'request_header -If-None-Match',
      'request_header -Range',
      files,
      `rewrite * ${path}/404.html`,
      serve('*', 'status 404'),
      'respond 404',
    ]),
  ];
}

export const caddyConfig = (
  servers: VirtualHost[],
  { bind, cert, key = '' }: ServerOptions,
): string[] =>
  servers.flatMap((server, i) => [
    ...(i > 0 ? [''] : []),
    ...block(server.origin, [
      bind && `bind ${bindAddress(bind)}`,
      server.isHttps && cert && `tls "${cert}" "${key}"`,
      'encode zstd gzip',
      '# Caddy would answer 304 to any date that is not earlier. The ETag decides alone.',
      'request_header -If-Modified-Since',
      'header -Last-Modified',
      server.isPreview && 'header X-Robots-Tag noindex',
      block('route', [
        ...server.sites.map((site, id) => route(server, site, id)),
        `header Cache-Control "${NEVER}"`,
        'respond 404',
      ]),
    ]),
  ]);
