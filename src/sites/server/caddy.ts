/** The site blocks of a Caddyfile. */
import { literalPattern } from '../assets.js';
import { ENTRY, FILES } from '../layout.js';
import { block, FOREVER, NEVER, REVALIDATE } from './virtual-hosts.js';
import type { Mount, VirtualHost, ServerOptions } from './virtual-hosts.js';

/** The kernel refuses these names, which Caddy 2.6 would answer with 500. */
const NO_FILE_NAME = '\\x00|[^/]{256}';

/** A miss falls through to the next line. A test of the file first could be outrun by a deploy. */
const serve = (matcher: string, ...more: string[]) =>
  block(`file_server ${matcher}`, ['pass_thru', 'precompressed br gzip', ...more]);

function route({ host, isPreview }: VirtualHost, mount: Mount, id: number): string[] {
  const { path, spa, kept } = mount;
  // Caddy counts a host's labels from the right.
  const view = isPreview ? `${mount.view}/{labels.${host.split('.').length - 1}}` : mount.view;
  const files = `root * "${view}/${FILES}"`;
  const entry = [`root * "${view}"`, `rewrite * /${ENTRY}`, ...serve('*')];
  const top = `^${literalPattern(path)}`;
  // With no lookahead, a dot name is hidden if it departs from "well-known" at any letter.
  const departs = Array.from('well-known').reduceRight(
    (rest, letter) => `(?:[^${letter}]|$|${letter}${rest})`,
    '[^/]',
  );
  return [
    `@mount${id} path_regexp "${top}(?:/|$)"`,
    ...block(`route @mount${id}`, [
      `@shown not path_regexp "/[.]${departs}|${mount.hidden}|${NO_FILE_NAME}"`,
      `@top path_regexp "${top}/$"`,
      `@immutable path_regexp "${mount.immutable}"`,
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
          `@route not path_regexp "${mount.asset}"`,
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
      bind && `bind ${bind.includes(':') ? `[${bind.replace(/[[\]]/g, '')}]` : bind}`,
      server.isHttps && cert && `tls "${cert}" "${key}"`,
      'encode zstd gzip',
      '# Caddy would answer 304 to any date that is not earlier. The ETag decides alone.',
      'request_header -If-Modified-Since',
      'header -Last-Modified',
      server.isPreview && 'header X-Robots-Tag noindex',
      block('route', [
        ...server.mounts.map((mount, id) => route(server, mount, id)),
        `header Cache-Control "${NEVER}"`,
        'respond 404',
      ]),
    ]),
  ]);
