/** What goes into nginx's `http` block. */
import { literalPattern } from '../assets.js';
import { ENTRY, FILES } from '../layout.js';
import { block, FOREVER, NEVER, REVALIDATE } from './virtual-hosts.js';
import type { Mount, VirtualHost, ServerOptions } from './virtual-hosts.js';

/** A longer name would stop nginx unless its hash tables were enlarged. A pattern needs no table. */
const MAX_NAME = 46;

const TEXT_TYPES =
  'text/css text/plain text/xml text/javascript application/javascript application/json application/xml ' +
  'application/manifest+json application/rss+xml application/atom+xml application/wasm image/svg+xml';

/** nginx matches bytes, so a part that stands for one character also takes the rest of that character's bytes. */
const byCharacter = (pattern: string) =>
  pattern.replace(/\[\^\/[^\]]*\](?!\*)/g, '$&[\\x80-\\xbf]*+');

/**
 * A file is opened with no test before, and a miss leads on to the next place by `error_page`.
 * `try_files` would test and then open, and answer 404 if `live` moved in between.
 */
function locations({ isPreview }: VirtualHost, mount: Mount, id: number): string[] {
  const { path, spa, kept } = mount;
  const view = isPreview ? `${mount.view}/$peghook_revision` : mount.view;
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
    ['immutable', mount.immutable, FOREVER],
    ['asset', mount.asset, REVALIDATE],
  ] as const;

  return [
    path && block(`location = ${path}`, [headers(REVALIDATE), `return 301 ${path}/$is_args$args;`]),
    block(`location = ${path}/`, entry),
    block(`location ^~ ${path}/`, [
      files,
      headers(REVALIDATE),
      `try_files $uri $uri.html @folder${id};`,
      noPage,
      block(`location ~ "/[.](?!well-known(?:/|$))|${mount.hidden}"`, [missing, 'return 404;']),
      ...kinds.map(([name, pattern, cache]) =>
        block(`location ~ "${byCharacter(pattern)}"`, [
          headers(cache),
          orElse(kept ? name : 'page'),
        ]),
      ),
      // A folder gets its index.html. By try_files, it would get a file named just .html.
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
  const hosts =
    bind === undefined ? ['', '[::]:'] : [`${bind.replace(/^[^[].*:.*|^:.*/, '[$&]')}:`];
  return hosts.map((host) => `listen ${host}${port}${flags};`);
}

function serverBlocks(server: VirtualHost, options: ServerOptions): string[] {
  const { host, port, isHttps, isPreview, mounts } = server;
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
    ...mounts.map((mount, id) => ['', ...locations(server, mount, id)]),
    mounts.every(({ path }) => path) &&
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
