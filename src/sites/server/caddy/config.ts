/** The site blocks of a Caddyfile: one for each host name. Their routes are in routes.ts. */
import { UsageError } from '../../../model/problem.js';
import { literalPattern } from '../../assets.js';
import { PROBE, STATUS_TEXTS } from '../answers.js';
import { block, textOf, type Lines } from '../block.js';
import { aliasRoute, siteRoute } from './routes.js';
import { definePlaceholders, quoted } from './text.js';
import { MEDIA_TYPES, APPLE_FILE, PLAIN_TEXT, UNKNOWN_TYPE } from '../media-types.js';
import { bindAddress, certificateFor, type ServerOptions } from '../server-options.js';
import { pathAndBelow, type ServedSite, type VirtualHost } from '../virtual-hosts.js';

/** The directives that may stand only in the site block itself. */
const OF_SITE_BLOCK = /^\s*(tls|log|bind|handle_errors)\b/m;
/** Caddy would put these after peghook's `route`, which answers every request. */
const AFTER_ROUTE = /^\s*(reverse_proxy|php_fastcgi|file_server|respond|error|abort|metrics)\b/m;

/** Whether an included file goes into the site block. Any other goes into the route, before peghook's own steps. */
function isForSiteBlock(path: string, options: ServerOptions): boolean {
  const inner = /\{[^{}]*\}/g;
  let outermost = options.readInclude(path).replace(/(^|\s)#.*/g, '');
  while (inner.test(outermost)) outermost = outermost.replace(inner, '');
  const [, own] = OF_SITE_BLOCK.exec(outermost) ?? [];
  const [, late] = AFTER_ROUTE.exec(outermost) ?? [];
  if (!own || !late) return own !== undefined;
  throw new UsageError(
    `${path} has both ${own} and ${late}, and Caddy needs them in different places`,
    `put ${late} in a second file, and give --include for each`,
  );
}

/** What holds for all of a site's requests, those that the admin's own directives answer included. */
function siteMatters({ sites }: VirtualHost, site: ServedSite, id: number): Lines {
  const { path, headers, password, cache } = site;
  const inner = sites.filter((other) => other.path.startsWith(`${path}/`));
  const matcher = (name: string, ...more: string[]) =>
    block(
      `@${name}${id}`,
      `path_regexp site${id} "(?s)^${literalPattern(path)}(?:/.*)?$"`,
      [...inner.map((other) => pathAndBelow(other.path)), ...more].map(
        (pattern) => `not path_regexp "${pattern}"`,
      ),
    );
  return [
    matcher('site'),
    `vars @site${id} peghook_never "${cache.never}"`,
    headers.map(([name, value]) => `header @site${id} ${name} ${quoted(value)}`),
    password && [
      matcher('locked', `^${literalPattern(path + PROBE)}$`),
      block(`basicauth @locked${id}`, `"${password.line.replace(':', '" "')}"`),
    ],
  ];
}

const types = [
  block(
    'map {vars.peghook_file} {peghook_ending}',
    `"~/${APPLE_FILE.name}$" json`,
    '"~[.]([0-9A-Za-z]+)$" ${1}',
  ),
  block(
    'map {peghook_ending} {peghook_type}',
    [...MEDIA_TYPES].map(([type, endings]) => `"~^(?i:${endings.join('|')})$" "${type}"`),
    `default ${UNKNOWN_TYPE}`,
  ),
];

const statusPages = block(
  'handle_errors',
  block(
    'map {http.error.status_code} {peghook_text}',
    [...STATUS_TEXTS].map(([status, text]) => `${status} "${text}"`),
  ),
  '@uncached not vars peghook_never ""',
  'header @uncached Cache-Control no-store',
  `header Content-Type "${PLAIN_TEXT}"`,
  'respond "{peghook_text}" {http.error.status_code}',
);

function siteBlock(server: VirtualHost, options: ServerOptions): string[] {
  const { origin, sites, aliasOf } = server;
  const { bind } = options;
  const certificate = certificateFor(server, options);
  const includes = [...new Set(sites.flatMap((site) => site.includes))];
  const imports = (forSiteBlock: boolean) =>
    includes
      .filter((path) => isForSiteBlock(path, options) === forSiteBlock)
      .map((path) => `import "${path}"`);
  return block(
    origin,
    bind && `bind ${bindAddress(bind)}`,
    certificate && `tls "${certificate.cert}" "${certificate.key}"`,
    imports(true),
    '# Lengths and ranges are those of the file as it is.',
    '@head method HEAD',
    '@range header Range *',
    ['head', 'range'].map((name) => `request_header @${name} -Accept-Encoding`),
    'encode zstd gzip',
    definePlaceholders,
    !aliasOf && types,
    sites.map((site, id) => siteMatters(server, site, id)),
    block(
      'route',
      imports(false).length > 0 && block('handle', imports(false)),
      sites.map((site, id) =>
        block(
          `route @site${id}`,
          aliasOf ? aliasRoute(server, site, id) : siteRoute(server, site, id),
        ),
      ),
      'error 404',
    ),
    statusPages,
  );
}

export const caddyConfig = (servers: VirtualHost[], options: ServerOptions): string =>
  textOf(servers.map((server, i) => [i > 0 && '', siteBlock(server, options)]));
