/** What goes into nginx's `http` block: a `server` block for each host name. Their locations are in locations.ts. */
import { literalPattern } from '../../assets.js';
import { FILES } from '../../layout.js';
import { FILE_HEADERS, ROBOTS } from '../answers.js';
import { block, textOf, type Lines } from '../block.js';
import { MEDIA_TYPES, UNKNOWN_TYPE } from '../media-types.js';
import { aliasLocations, otherLocations, siteLocations } from './locations.js';
import { sent, viewOf } from './steps.js';
import { DOLLAR, setVariable, sitePrefix, when } from './text.js';
import { bindAddress, certificateFor, type ServerOptions } from '../server-options.js';
import { pathAndBelow, type ServedSite, type VirtualHost } from '../virtual-hosts.js';

/** A longer `server_name` overflows nginx's default hash table, so it is written as a pattern. */
const MAX_NAME = 46;

function serverName({ host, isPreview }: VirtualHost): string {
  if (isPreview) return `"~^(?<peghook_label>[0-9a-z-]+)${literalPattern(host.slice(1))}$"`;
  return host.length > MAX_NAME ? `"~^${literalPattern(host)}$"` : host;
}

function listen(port: number, { bind }: ServerOptions, flags = ''): string[] {
  const hosts = bind === undefined ? ['', '[::]:'] : [`${bindAddress(bind)}:`];
  return hosts.map((host) => `listen ${host}${port}${flags};`);
}

/** Until an https name has a certificate, it is served on port 80, where certbot looks for it. */
export const nginxAddress = (server: VirtualHost, options: ServerOptions) =>
  server.isHttps && !certificateFor(server, options) ? { isHttps: false, port: 80 } : server;

function listening(server: VirtualHost, options: ServerOptions): Lines {
  const { isHttps, port } = nginxAddress(server, options);
  const certificate = certificateFor(server, options);
  return [
    server.isHttps &&
      !isHttps &&
      '# For https, run certbot --nginx, or give server-config --cert and --key.',
    listen(port, options, isHttps ? ' ssl' : ''),
    certificate && `ssl_certificate "${certificate.cert}";`,
    certificate && `ssl_certificate_key "${certificate.key}";`,
  ];
}

/** A location with any `add_header` of its own inherits none. So all stand here, and an empty variable sends nothing. */
function headers({ isPreview, sites }: VirtualHost): Lines {
  return [
    "# A file's time is made from its content, so only the ETag is true.",
    'if_modified_since off;',
    'add_header Last-Modified $upstream_http_last_modified always;',
    FILE_HEADERS.map((name) => `add_header ${name} ${sent(name)};`),
    'add_header Cache-Control $peghook_never always;',
    !isPreview && `add_header ${ROBOTS} ${sent(ROBOTS)} always;`,
    sites.map(({ path, headers }) =>
      headers.map(([name], i) => `add_header ${name} $${sitePrefix(path)}a${i} always;`),
    ),
    // nginx refuses a variable that nothing sets, and a rules file may be missing.
    [...[...FILE_HEADERS, ROBOTS].map(sent), '$peghook_rule', '$peghook_target']
      .map((name) => `set ${name} "";`)
      .join(' '),
  ];
}

/** Sets the variables of the one site that the request is for. Its rules file reads `request` and `wanted`. */
function siteVariables(server: VirtualHost, site: ServedSite, id: number): Lines {
  const { host, aliasOf } = server;
  const prefix = sitePrefix(site.path);
  const { password } = site;
  return [
    `set $${prefix}rules ""; set $${prefix}wanted "";`,
    block(
      `if ($peghook_site = ${id})`,
      site.headers.map(([, value], i) => setVariable(`${prefix}a${i}`, value)),
      password && `set $peghook_realm restricted; set $peghook_users "${password.file}";`,
      `set $${prefix}request "${aliasOf ? host : ''}$uri $request_uri";`,
      !aliasOf && `set $${prefix}wanted "${viewOf(server, site)}/${FILES}$peghook_page";`,
    ),
    site.proxies.map(({ path }) =>
      when(`$uri ~ "${pathAndBelow(path)}"`, `set $${prefix}request "";`),
    ),
  ];
}

function serverBlock(server: VirtualHost, options: ServerOptions): string[] {
  const { sites, aliasOf } = server;
  const includes = new Set(sites.flatMap((site) => site.includes));
  return block(
    'server',
    listening(server, options),
    `server_name ${serverName(server)};`,
    'absolute_redirect off;',
    'recursive_error_pages on;',
    'uninitialized_variable_warn off;',
    block(
      'types',
      [...MEDIA_TYPES].map(([type, endings]) => `"${type}" ${endings.join(' ')};`),
    ),
    `default_type ${UNKNOWN_TYPE};`,
    headers(server),
    sites.some(({ password }) => password) && [
      'auth_basic $peghook_realm;',
      'auth_basic_user_file $peghook_users;',
    ],
    '',
    'set $peghook_path $uri;',
    'set $peghook_page $uri;',
    when('$uri ~ /$', 'set $peghook_page "${uri}index.html";'),
    sites
      .map(({ path }, id) => when(`$uri ~ "${pathAndBelow(path)}"`, `set $peghook_site ${id};`))
      .reverse(),
    sites.map((site, id) => siteVariables(server, site, id)),
    [...includes].map((file) => `include "${file}";`),
    sites.map(({ rules }) => rules && `include "${rules}.nginx";`),
    sites.map((site, id) => [
      '',
      aliasOf ? aliasLocations(site, id, aliasOf) : siteLocations(server, site, id, options),
    ]),
    sites.every(({ path }) => path) && otherLocations,
  );
}

const toHttps = (server: VirtualHost, options: ServerOptions) =>
  block(
    'server',
    listen(80, options),
    `server_name ${serverName(server)};`,
    'return 301 https://$host$request_uri;',
  );

export const nginxConfig = (servers: VirtualHost[], options: ServerOptions): string =>
  textOf([
    `geo $${DOLLAR} { default "$"; }`,
    'geo $peghook_realm { default off; }',
    servers.map((server) => [
      '',
      serverBlock(server, options),
      server.port === 443 && certificateFor(server, options) && ['', toHttps(server, options)],
    ]),
  ]);
