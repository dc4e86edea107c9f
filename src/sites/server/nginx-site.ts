/**
 * How nginx answers a request for a site. caddy-site.ts takes the same steps, in the same order.
 *
 * Each step is a named location. nginx has no "go to", so a step returns a spare status code, and
 * `error_page` leads from that to the next. The first hop is by `try_files`, which unlike `return`
 * comes after the check of the password.
 */
import { literalPattern } from '../assets.js';
import { ENTRY, FILES } from '../layout.js';
import type { Proxy } from '../option-values.js';
import { REDIRECT_STATUSES } from '../rules/model.js';
import * as answers from './answers.js';
import { block, type Lines } from './block.js';
import { APPLE_FILE, COMPRESSED_TYPES, PLAIN_TEXT } from './media-types.js';
import { sitePrefix, when } from './nginx-text.js';
import type { ServerOptions } from './server-options.js';
import type { ServedSite, VirtualHost } from './virtual-hosts.js';

/** The spare codes, by the step that each leads to. */
const CODES = { rule: 430, send: 431, whole: 432, typed: 433 };
const goTo = (step: keyof typeof CODES) => `return ${CODES[step]};`;

const sent = (header: string) => `$${answers.sharedVariable(header) ?? ''}`;
const clear = (headers: string[]) => headers.map((name) => `set ${sent(name)} "";`).join(' ');
const setRule = (rule: number, target: string) =>
  `set $peghook_rule ${rule}; set $peghook_target "${target}";`;
const ifFile = (file: string, ...then: string[]) =>
  when(`-f "${file}"`, `set $peghook_file "${file}";`, ...then);

/** A site, with the names that its steps share. */
interface Site extends ServedSite {
  files: string;
  entry: string;
  /** The location of one step. `next` gives each step that it leads to, by the codes that lead there. */
  step: (name: string, next: Record<string, string>, ...lines: Lines[]) => string[];
  at: (step: string) => string;
}

export const viewOf = ({ isPreview }: VirtualHost, { view }: ServedSite): string =>
  isPreview ? `${view}/$peghook_label` : view;

function withSteps(site: ServedSite, id: number, view = site.view): Site {
  const at = (step: string) => `@${step}${id}`;
  const step: Site['step'] = (name, next, ...lines) =>
    block(
      `location ${at(name)}`,
      site.password && 'auth_basic off;',
      Object.entries(next).map(([to, codes]) => `error_page ${codes} ${at(to)};`),
      lines,
    );
  return { ...site, files: `${view}/${FILES}`, entry: `${view}/${ENTRY}`, step, at };
}

/** Both `/docs` and all below it. */
const locationsFor = (path: string, ...lines: Lines[]) => [
  path !== '' && block(`location = ${path}`, lines),
  block(`location ${path}/`, lines),
];

/** Looks for the file that the path names. A rule comes first only if it is forced. */
function find({ step, path, files, entry, kept, cache, ...site }: Site): Lines {
  const send = goTo('send');
  const sendAsset = ['set $peghook_cache $peghook_exact;', send];
  return step(
    'find',
    { rule: `${CODES.rule} =`, send: `${CODES.send} =` },
    'set $peghook_file "";',
    `set $peghook_cache "${cache.revalidate}";`,
    when(`$peghook_path ~ "${site.hidden}"`, setRule(404, ''), goTo('rule')),
    when('$peghook_rule ~ !', goTo('rule')),
    when('$request_method !~ "^(?:GET|HEAD)$"', goTo('rule')),
    'set $peghook_exact $peghook_cache;',
    when(
      `$peghook_path ~ "${byCharacter(site.immutable)}"`,
      `set $peghook_exact "${cache.forever}";`,
    ),
    when(`$peghook_path ~ "${site.changing}"`, 'set $peghook_exact $peghook_cache;'),
    `set $peghook_file "${files}$peghook_page";`,
    when(`$peghook_path = ${path}/`, `set $peghook_file "${entry}";`),
    when('-f $peghook_file', ...sendAsset),
    ifFile(`${files}$peghook_page.html`, send),
    '# /about is redirected to /about/, and /guide/ to /guide.',
    when('$request_uri ~ "^(?<peghook_1>[^?]*?)(?:/|%2[Ff])*(?<peghook_query>[?].*)?$"'),
    path !== '' &&
      when(`$peghook_path = ${path}`, setRule(301, '$peghook_1/$peghook_query'), goTo('rule')),
    when(
      `-f "${files}$peghook_page/index.html"`,
      setRule(301, '$peghook_1/$peghook_query'),
      goTo('rule'),
    ),
    when(
      `$peghook_path ~ "^(?<peghook_2>${literalPattern(path)}/.+)/$"`,
      `set $peghook_file "${files}$peghook_2.html";`,
    ),
    when('-f $peghook_file', setRule(301, '$peghook_1$peghook_query'), goTo('rule')),
    kept && [
      when('$http_service_worker = script', goTo('rule')),
      ifFile(`${kept}$peghook_page`, ...sendAsset),
    ],
    goTo('rule'),
  );
}

/** nginx matches bytes, not characters. This makes a glob's `?` or `[!a]` match all the bytes of one such as é. */
const byCharacter = (pattern: string) =>
  pattern.replace(/\[\^\/[^\]]*\](?!\*)/g, '$&[\\x80-\\xbf]*+');

const REDIRECTS = REDIRECT_STATUSES.join(' ');
const redirects = [
  '# To a browser, //example.net is another site.',
  when('$peghook_target ~ "^/[/\\x5c]+(?<peghook_1>.*)"', 'set $peghook_target /$peghook_1;'),
  REDIRECT_STATUSES.map((status) =>
    when(`$peghook_rule ~ ${status}`, `return ${status} $peghook_target;`),
  ),
];

/** Applies the rule that has matched. A single-page app's fallback is the last rule. */
function rule({ step, path, files, entry, hidden, notAPage }: Site): Lines {
  return step(
    'rule',
    { moved: REDIRECTS, missing: '404 410', status: '405', send: `${CODES.send} =` },
    redirects,
    when('$request_method !~ "^(?:GET|HEAD)$"', 'return 405;'),
    'set $peghook_file "";',
    notAPage && [
      `set $peghook_other ${path}/;`,
      when(`-f "${files}${path}/200.html"`, `set $peghook_other ${path}/200.html;`),
      when(`$peghook_path ~ "${byCharacter(notAPage)}"`, 'set $peghook_other "";'),
      when('$peghook_rule = ""', setRule(200, '$peghook_other')),
    ],
    when(`$peghook_target ~ "^$|${hidden}"`, 'return 404;'),
    'set $peghook_other $peghook_target;',
    when('$peghook_target ~ /$', 'set $peghook_other "${peghook_target}index.html";'),
    '# Of these, the last that exists counts.',
    ['/index.html', '.html', ''].map((ending) => ifFile(`${files}$peghook_other${ending}`)),
    when(`$peghook_target = ${path}/`, `set $peghook_file "${entry}";`),
    when('$peghook_rule ~ 410', 'return 410;'),
    when('$peghook_rule ~ 404', 'return 404;'),
    when('-f $peghook_file', goTo('send')),
    'return 404;',
  );
}

const SERVE = ['root /;', 'log_not_found off;', 'open_file_cache off;'];
const serveFile = (file = '$peghook_file') => `rewrite ^ "${file}" break;`;
const compress = (types: string) => [
  'gzip on;',
  'gzip_vary on;',
  'gzip_proxied any;',
  `gzip_types ${types};`,
];
const COMPRESS = compress(COMPRESSED_TYPES.map((type) => `"${type}"`).join(' '));

/** Sends `$peghook_file`. If `live` has moved since that was found, the search starts again. */
function send({ step, password }: Site): Lines {
  const orElse = { find: '404 =', status: '403' };
  const [cache, type, encoding] = ['Cache-Control', 'Content-Type', 'Content-Encoding'].map(sent);
  return [
    step(
      'send',
      { ...orElse, whole: `${CODES.whole} =`, typed: `${CODES.typed} =` },
      password && clear(answers.CACHE_HEADERS),
      when(`${cache} = ""`, `set ${cache} $peghook_cache;`),
      when(`$peghook_file ~ /${APPLE_FILE.name}$`, `set $peghook_type ${APPLE_FILE.type};`),
      when(`${type} = ""`, `set ${type} $peghook_type;`),
      '# Lengths and ranges are those of the file as it is, and nothing is compressed twice.',
      `set $peghook_whole $http_range${encoding};`,
      when('$request_method = HEAD', 'set $peghook_whole 1;'),
      when(`${type} != ""`, goTo('typed')),
      when('$peghook_whole != ""', goTo('whole')),
      [SERVE, COMPRESS, 'gzip_static on;', serveFile()],
    ),
    step('whole', orElse, [SERVE, 'gzip off;', 'gzip_static off;', serveFile()]),
    step(
      'typed',
      orElse,
      'types {}',
      'default_type "";',
      when('$peghook_whole != ""', 'gzip off;'),
      [SERVE, compress('*'), 'gzip_static off;', serveFile()],
    ),
  ];
}

/** The ending gives the answer its type. Its status stays what it was. */
const statusText = [
  'rewrite ^ /status.txt;',
  [...answers.STATUS_TEXTS].map(([status, text]) =>
    when(`$status = ${status}`, `return 200 "${text}";`),
  ),
];

/** Sends the rule's page, or else the closest `404.html`. */
function missing({ step, path, files, cache }: Site): Lines {
  const folders = Array.from({ length: answers.ERROR_PAGE_DEPTH }, (_, i) => `$peghook_${i + 1}`);
  const pattern = answers.foldersPattern(literalPattern(path), (n) => `(?<peghook_${n}>`);
  const pages = [...folders, path].map((folder) => `${files}${folder}/404.html`);
  return step(
    'missing',
    { status: '403 404' },
    `set $peghook_never "${cache.never}";`,
    [SERVE, COMPRESS],
    when(`$peghook_path ~ "${pattern}"`),
    ['$peghook_file', ...pages].map((page) => when(`-f "${page}"`, serveFile(page))),
    statusText,
  );
}

/** A redirect with no body, in place of nginx's own page. */
const moved = ({ step, cache }: Site) =>
  step(
    'moved',
    {},
    clear(answers.FILE_HEADERS),
    `set ${sent('Cache-Control')} "${cache.revalidate}";`,
    ['types {}', 'default_type "";', 'return 200 "";'],
  );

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
      [never, `default_type "${PLAIN_TEXT}";`],
      `return 200 "${site.settingsHash} $${sitePrefix(path)}rules";`,
    ),
    site.proxies.map((one) => proxy(site, one, options)),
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
