/**
 * How Caddy answers a request for a site. nginx-site.ts takes the same steps, in the same order.
 *
 * A visitor's text never goes through `rewrite` or `vars_regexp`, which would expand a `{placeholder}` in
 * it, or take a `?` for a query. So the steps find a file's whole path, and `map` tests the variables.
 */
import { literalPattern } from '../assets.js';
import { ENTRY, FILES } from '../layout.js';
import type { Proxy } from '../option-values.js';
import { PAGE_STATUSES, REDIRECT_STATUSES } from '../rules/model.js';
import * as answers from './answers.js';
import { block, type Lines } from './block.js';
import { sendIfSet } from './caddy-text.js';
import { pathAndBelow, type ServedSite, type VirtualHost } from './virtual-hosts.js';

interface Site extends ServedSite {
  files: string;
  entry: string;
}

const sent = (header: string) => answers.sharedVariable(header) ?? '';
const vars = (values: Record<string, string>) =>
  block(
    'vars',
    Object.entries(values).map(([name, value]) => `peghook_${name} "${value}"`),
  );
const setRule = (rule: number, target: string) => vars({ rule: String(rule), target });
const hasFile = (root: string, ...paths: string[]) =>
  block('file', `root "${root}"`, `try_files ${paths.map((path) => `"${path}"`).join(' ')}`);
const ruleIs = (statuses: number[], endings = ['', '!']) =>
  `vars peghook_rule ${statuses.flatMap((status) => endings.map((end) => `${status}${end}`)).join(' ')}`;
const IS_READING = 'method GET HEAD';
const FOUND = '{http.matchers.file.absolute}';

/** Takes the first case whose conditions hold. */
const firstOf = (
  cases: Record<string, { if: Lines; then: Lines } | false | undefined | ''>,
  orElse?: Lines,
) =>
  block(
    'handle',
    Object.entries(cases).map(
      ([name, one]) => !!one && [block(`@${name}`, one.if), block(`handle @${name}`, one.then)],
    ),
    orElse && block('handle', orElse),
  );

/** For a path that ends in a slash, `page` is that of its `index.html`. */
const pageOf = (path: string, page: string) =>
  block(`map ${path} ${page}`, '"~(?s)^.*/$" "${0}index.html"', '"~(?s)^.*$" "${0}"');

/** Looks for the file that the path names. A rule comes first only if it is forced. */
function find({ path, view, files, entry, kept, cache, ...site }: Site): Lines {
  const useRule = vars({ target: '{peghook_target}' });
  const send = (file: string, caching = cache.revalidate) =>
    vars({ rule: 'file', file, cache: caching });
  const addSlash = setRule(301, '{peghook_stem}/{peghook_query}');
  const top = literalPattern(path);
  return [
    pageOf('{vars.peghook_path}', '{peghook_page}'),
    block('map {vars.peghook_path} {peghook_slashless}', `"~^(${top}/.+)/$" \${1}.html`),
    block(
      'map {vars.peghook_path} {peghook_exact}',
      `"~${site.changing}" "${cache.revalidate}"`,
      `"~${site.immutable}" "${cache.forever}"`,
      `default "${cache.revalidate}"`,
    ),
    block(
      'map {uri} {peghook_stem} {peghook_query}',
      '"~^([^?]*?)(?:/|%2[Ff])*([?].*)?$" ${1} ${2}',
    ),
    firstOf(
      {
        hidden: { if: `path_regexp "${site.hidden}"`, then: setRule(404, '') },
        forced: { if: ruleIs([...REDIRECT_STATUSES, ...PAGE_STATUSES], ['!']), then: useRule },
        writing: { if: `not ${IS_READING}`, then: useRule },
        top: {
          if: `vars peghook_path ${path}/`,
          then: firstOf({ entry: { if: hasFile(view, ENTRY), then: send(entry) } }, useRule),
        },
        exact: { if: hasFile(files, '{peghook_page}'), then: send(FOUND, '{peghook_exact}') },
        page: { if: hasFile(files, '{peghook_page}.html'), then: send(FOUND) },
        bare: path !== '' && { if: `vars peghook_path ${path}`, then: addSlash },
        folder: { if: hasFile(files, '{peghook_page}/index.html'), then: addSlash },
        slashed: {
          if: hasFile(files, '{peghook_slashless}'),
          then: setRule(301, '{peghook_stem}{peghook_query}'),
        },
        kept: kept && {
          if: ['not header Service-Worker script', hasFile(kept, '{peghook_page}')],
          then: send(FOUND, '{peghook_exact}'),
        },
      },
      useRule,
    ),
  ];
}

function redirect({ cache }: ServedSite): Lines {
  return [
    block('map {vars.peghook_rule} {peghook_status}', '"~^[0-9]+" ${0}'),
    '# To a browser, //example.net is another site.',
    block('map {vars.peghook_target} {peghook_location}', '"~^/[/\\x5c]+(.*)" /${1}', '"~.*" ${0}'),
    `@redirect ${ruleIs(REDIRECT_STATUSES)}`,
    block(
      'route @redirect',
      cache.revalidate !== '' && `header Cache-Control "${cache.revalidate}"`,
      'header Location {peghook_location}',
      'respond "" {peghook_status}',
    ),
  ];
}

/** Applies the rule that has matched. A single-page app's fallback is the last rule. */
function rule(site: Site): Lines {
  const { path, files, entry, hidden, notAPage, cache } = site;
  return [
    redirect(site),
    `@notReading not ${IS_READING}`,
    'error @notReading 405',
    notAPage && [
      block('@route', 'vars peghook_rule ""', `not path_regexp "${notAPage}"`),
      block(
        'route @route',
        firstOf(
          {
            fallback: {
              if: hasFile(files, `${path}/200.html`),
              then: setRule(200, `${path}/200.html`),
            },
          },
          setRule(200, `${path}/`),
        ),
      ),
    ],
    block('map {vars.peghook_target} {peghook_hidden}', `"~^$|${hidden}" yes`, 'default no'),
    pageOf('{vars.peghook_target}', '{peghook_wanted}'),
    vars({ cache: cache.revalidate }),
    firstOf({
      noTarget: { if: 'vars {peghook_hidden} yes', then: vars({ rule: '404' }) },
      toTop: { if: `vars peghook_target ${path}/`, then: vars({ file: entry }) },
      toPage: {
        if: hasFile(files, ...['', '.html', '/index.html'].map((end) => `{peghook_wanted}${end}`)),
        then: vars({ file: FOUND }),
      },
    }),
    block('@rewritten', ruleIs([200]), 'not vars peghook_file ""'),
    'vars @rewritten peghook_rule file',
  ];
}

/** A missing file falls through to the next line. */
const serveFile = (file: string, ...more: string[]) => [
  `root * "${file}"`,
  block('file_server', 'pass_thru', 'disable_canonical_uris', more),
];

/** Sends the file that was found. If `live` has moved since, an asset is now among the kept ones. */
function send({ kept, password, cache }: Site): Lines {
  const fromRules = answers.FILE_HEADERS.filter(
    (name) => !password || !answers.CACHE_HEADERS.includes(name),
  );
  return [
    '@found vars peghook_rule file',
    block(
      'route @found',
      cache.revalidate !== '' && 'header Cache-Control {vars.peghook_cache}',
      'header Content-Type {peghook_type}',
      fromRules.map((name) => sendIfSet(name, sent(name))),
      `request_header @${sent('Content-Encoding')} -Accept-Encoding`,
      serveFile('{vars.peghook_file}', 'precompressed br gzip'),
      kept && serveFile(`${kept}{peghook_page}`, 'precompressed br gzip'),
      vars({ file: '' }),
    ),
  ];
}

/** Sends the rule's page, or else the closest `404.html`. */
function missing({ path, files, cache }: Site): Lines {
  const numbers = Array.from({ length: answers.ERROR_PAGE_DEPTH }, (_, i) => i + 1);
  const folders = numbers.map((n) => `{peghook_${n}}`);
  const pattern = answers.foldersPattern(literalPattern(path), () => '(');
  return [
    block(
      `map {vars.peghook_path} ${folders.join(' ')}`,
      `"~${pattern}" ${numbers.map((n) => `\${${n}}`).join(' ')}`,
    ),
    block(
      '@closest',
      'vars peghook_file ""',
      hasFile(files, ...[...folders, path].map((folder) => `${folder}/404.html`)),
    ),
    `vars @closest peghook_file ${FOUND}`,
    block('map {vars.peghook_rule} {peghook_error}', '~410 410', 'default 404'),
    '@errorPage not vars peghook_file ""',
    block(
      'route @errorPage',
      cache.never !== '' && `header Cache-Control ${cache.never}`,
      'header Content-Type {peghook_type}',
      ['If-None-Match', 'If-Match', 'Range'].map((name) => `request_header -${name}`),
      serveFile('{vars.peghook_file}', 'status {peghook_error}'),
    ),
    'error "" {peghook_error}',
  ];
}

const proxy = ({ headers, password }: ServedSite, { path, backend }: Proxy, id: number) => [
  `@proxy${id} path_regexp "${pathAndBelow(path)}"`,
  block(
    `reverse_proxy @proxy${id} ${backend}`,
    backend.startsWith('https:') && 'header_up Host {upstream_hostport}',
    password && 'header_up -Authorization',
    headers.map(([name]) => `header_down -${name}`),
    'flush_interval -1',
  ),
];

/** A rules file sets some of these variables. Without one, Caddy takes its placeholders for empty. */
const loadRules = ({ rules }: ServedSite, id: number, alias = '') => [
  vars({
    path: `{re.site${id}.0}`,
    request: `${alias}{re.site${id}.0} {uri}`,
    file: '',
  }),
  block(
    'vars',
    [...answers.FILE_HEADERS, answers.ROBOTS].map((name) => `${sent(name)} ""`),
  ),
  rules && `import "${rules}.caddy"`,
  vars({ rule: '{peghook_rule}' }),
];

export function siteRoute({ host, isPreview }: VirtualHost, served: ServedSite, id: number): Lines {
  // Caddy counts a host's labels from the right.
  const view = served.view + (isPreview ? `/{labels.${host.split('.').length - 1}}` : '');
  const site = { ...served, view, files: `${view}/${FILES}`, entry: `${view}/${ENTRY}` };
  return [
    site.proxies.map((one, i) => proxy(site, one, i)),
    loadRules(site, id),
    `@probe vars peghook_path ${site.path}${answers.PROBE}`,
    'header @probe Cache-Control no-store',
    `respond @probe "${site.settingsHash} {vars.peghook_rules}"`,
    !isPreview && sendIfSet(answers.ROBOTS, sent(answers.ROBOTS)),
    find(site),
    '@notFound not vars peghook_rule file',
    block('route @notFound', rule(site)),
    "# A file's time is made from its content, so only the ETag is true.",
    'request_header -If-Modified-Since',
    'header -Last-Modified',
    '# From here on, the root is the file itself.',
    'rewrite * /',
    send(site),
    missing(site),
  ];
}

export const aliasRoute = (
  { host, aliasOf = '' }: VirtualHost,
  site: ServedSite,
  id: number,
): Lines => [
  loadRules(site, id, host),
  firstOf(
    { ruled: { if: ruleIs(REDIRECT_STATUSES), then: vars({ target: '{peghook_target}' }) } },
    setRule(301, `${aliasOf}{uri}`),
  ),
  redirect(site),
];
