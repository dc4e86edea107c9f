/** The locations of a site: where a request arrives, and the steps that it goes on to. */
import { shortHash } from '../../layout.js';
import type { Proxy } from '../../option-values.js';
import * as answers from '../answers.js';
import { block, type Lines } from '../block.js';
import { PLAIN_TEXT } from '../media-types.js';
import type { ServerOptions } from '../server-options.js';
import type { ServedSite, VirtualHost } from '../virtual-hosts.js';
import { find, redirects, REDIRECTS, rule } from './find.js';
import { missing, moved, send, statusText } from './send.js';
import { viewOf, withSteps, type Site } from './steps.js';
import { sitePrefix } from './text.js';

/** Both `/docs` and all below it. */
const locationsFor = (path: string, ...lines: Lines[]) => [
  path !== '' && block(`location = ${path}`, lines),
  block(`location ${path}/`, lines),
];

function proxy(site: Site, { path, backend }: Proxy, { authorities }: ServerOptions): Lines {
  const isHttps = backend.startsWith('https:');
  return locationsFor(
    path,
    `error_page 401 403 ${site.at('status')};`,
    `error_page 502 504 =502 ${site.at('status')};`,
    `proxy_pass ${backend};`,
    'proxy_http_version 1.1;',
    'proxy_set_header Upgrade $http_upgrade;',
    'proxy_set_header Connection $http_connection;',
    `proxy_set_header Host ${isHttps ? '$proxy_host' : '$http_host'};`,
    'proxy_set_header X-Forwarded-For $remote_addr;',
    'proxy_set_header X-Forwarded-Host $http_host;',
    'proxy_set_header X-Forwarded-Proto $scheme;',
    site.password && 'proxy_set_header Authorization "";',
    site.headers.map(([name]) => `proxy_hide_header ${name};`),
    isHttps && [
      'proxy_ssl_server_name on;',
      'proxy_ssl_verify on;',
      'proxy_ssl_verify_depth 4;',
      `proxy_ssl_trusted_certificate "${authorities}";`,
    ],
    ['proxy_redirect off;', 'proxy_buffering off;', 'proxy_request_buffering off;'],
    ['proxy_read_timeout 1d;', 'client_max_body_size 0;'],
  );
}

/** The probe's answer has this header, by which `--install` can tell that nginx has taken up the very block that it wrote. */
export const BLOCK_HEADER = 'peghook-block';
export const blockHash = (server: VirtualHost, options: ServerOptions): string =>
  shortHash(JSON.stringify([server, options]));

export function siteLocations(
  server: VirtualHost,
  served: ServedSite,
  id: number,
  options: ServerOptions,
): Lines {
  const site = withSteps(served, id, viewOf(server, served));
  const { path, at, step, cache } = site;
  const never = `set $peghook_never "${cache.never}";`;
  return [
    block(
      `location = ${path}${answers.PROBE}`,
      `default_type "${PLAIN_TEXT}";`,
      'add_header Cache-Control no-store;',
      `add_header ${BLOCK_HEADER} ${blockHash(server, options)};`,
      `return 200 "${site.settingsHash} $${sitePrefix(path)}rules";`,
    ),
    site.proxies.map((one) => proxy(site, one, options)),
    // Unlike `return`, `try_files` comes after the check of the password.
    locationsFor(path, `error_page 401 403 ${at('status')};`, `try_files "" ${at('find')};`),
    [find, rule, send, missing, moved].map((write) => write(site)),
    step('status', {}, never, statusText),
  ];
}

export function aliasLocations(served: ServedSite, id: number, origin: string): Lines {
  const site = withSteps(served, id);
  return [
    locationsFor(
      site.path,
      `error_page ${REDIRECTS} ${site.at('moved')};`,
      redirects,
      `return 301 ${origin}$request_uri;`,
    ),
    moved(site),
  ];
}

/** For the paths of a host name that lie in none of its sites. */
export const otherLocations = block(
  'location /',
  'set $peghook_never no-store;',
  'rewrite ^ /status.txt;',
  `return 404 "${answers.STATUS_TEXTS.get(404) ?? ''}";`,
);
