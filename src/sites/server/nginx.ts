/** What goes into nginx's `http` block. */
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

/** A longer `server_name` overflows nginx's default hash table, so it is written as a pattern. */
const MAX_NAME = 46;

const TEXT_TYPES =
  'text/css text/plain text/xml text/javascript application/javascript application/json application/xml ' +
  'application/manifest+json application/rss+xml application/atom+xml application/wasm image/svg+xml';

/** nginx matches bytes, not characters. This makes a glob's `?` or `[!a]` match all the bytes of one such as é. */
const byCharacter = (pattern: string) =>
  pattern.replace(/\[\^\/[^\]]*\](?!\*)/g, '$&[\\x80-\\xbf]*+');

/**
 * nginx just tries to open an asset, and if it is missing, `error_page` leads on to the kept assets.
 * `try_files` would test and then open, and answer 404 if `live` moved in between.
 */
function locations({ isPreview }: VirtualHost, site: ServedSite, id: number): string[] {
  const { path, spa, kept } = site;
  const view = isPreview ? `${site.view}/$peghook_revision` : site.view;
  const files = `root "${view}/${FILES}";`;
  // A location with any add_header of its own inherits none.
  const headers = (cache: string) => [
    `add_header Cache-Control "${cache}"${cache === FOREVER ? '' : ' always'};`,
    ...(isPreview ? ['add_header X-Robots-Tag noindex always;'] : []),
  ];
  const orElse = (name: string) => `error_page 403 404 = @${name}${id};`;
  const missing = `error_page 403 404 =404 @missing${id};`;
  const noPage = spa ? orElse('entry') : missing;
  const entry = [`root "${view}";`, headers(REVALIDATE), `try_files /${ENTRY} =404;`, missing];
  const kinds = [
    ['immutable', site.immutable, FOREVER],
    ['asset', site.asset, REVALIDATE],
  ] as const;

  return [
    path && block(`location = ${path}`, [headers(REVALIDATE), `return 301 ${path}/$is_args$args;`]),
    block(`location = ${path}/`, entry),
    block(`location ^~ ${path}/`, [
      files,
      headers(REVALIDATE),
      `try_files $uri $uri.html @folder${id};`,
      noPage,
      block(`location ~ "/[.](?!well-known(?:/|$))|${site.hidden}"`, [missing, 'return 404;']),
      ...kinds.map(([name, pattern, cache]) =>
        block(`location ~ "${byCharacter(pattern)}"`, [
          headers(cache),
          orElse(kept ? name : 'page'),
        ]),
      ),
      // Keeps `/a/` from the try_files above, which would serve `/a/.html` and not `/a/index.html`.
      block('location ~ "/$"', []),
    ]),
    block(`location @folder${id}`, [
      files,
      headers(REVALIDATE),
      noPage,
      'if (!-f $request_filename/index.html) { return 404; }',
    ]),
    ...(kept ? kinds : []).map(([name, , cache]) =>
      block(`location @${name}${id}`, [`root "${kept ?? ''}";`, headers(cache), orElse('page')]),
    ),
    // A page may be named like an asset, as /vue.js is for vue.js.html.
    block(`location @page${id}`, [
      files,
      headers(REVALIDATE),
      'if ($uri ~ "/$") { return 404; }',
      'try_files $uri.html =404;',
      missing,
    ]),
    spa ? block(`location @entry${id}`, entry) : '',
    block(`location @missing${id}`, [files, headers(NEVER), `try_files ${path}/404.html =404;`]),
  ].flatMap((lines) => (typeof lines === 'string' ? [] : lines));
}

function listen(port: number, { bind }: ServerOptions, flags = ''): string[] {
  const hosts = bind === undefined ? ['', '[::]:'] : [`${bindAddress(bind)}:`];
  return hosts.map((host) => `listen ${host}${port}${flags};`);
}

function serverBlocks(server: VirtualHost, options: ServerOptions): string[] {
  const { host, port, isHttps, isPreview, sites } = server;
  const { cert, key = '' } = options;
  const name = isPreview
    ? `"~^(?<peghook_revision>[0-9a-z-]+)${literalPattern(host.slice(1))}$"`
    : host.length > MAX_NAME
      ? `"~^${literalPattern(host)}$"`
      : host;
  const https = cert
    ? [listen(port, options, ' ssl'), `ssl_certificate "${cert}";`, `ssl_certificate_key "${key}";`]
    : [
        '# For https, run certbot --nginx, or give server-config --cert and --key.',
        listen(80, options),
      ];
  const main = block('server', [
    ...(isHttps ? https : [listen(port, options)]),
    `server_name ${name};`,
    'absolute_redirect off;',
    'recursive_error_pages on;',
    'log_not_found off;',
    'open_file_cache off;',
    'if_modified_since exact;',
    'index index.html;',
    'gzip on;',
    'gzip_static on;',
    'gzip_vary on;',
    'gzip_proxied any;',
    `gzip_types ${TEXT_TYPES};`,
    ...sites.map((site, id) => ['', ...locations(server, site, id)]),
    sites.every(({ path }) => path) &&
      block('location /', [`add_header Cache-Control ${NEVER} always;`, 'return 404;']),
  ]);
  if (!isHttps || !cert || port !== 443) return main;
  const redirect = [
    listen(80, options),
    `server_name ${name};`,
    'return 301 https://$host$request_uri;',
  ];
  return [...main, '', ...block('server', redirect)];
}

export const nginxConfig = (servers: VirtualHost[], options: ServerOptions): string[] => [
  '# These join the types of mime.types. Where that has one already, nginx only warns.',
  ...block('types', ['text/javascript mjs cjs;', 'application/manifest+json webmanifest;']),
  ...servers.flatMap((server) => ['', ...serverBlocks(server, options)]),
];
