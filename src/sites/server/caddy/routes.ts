/** The route of a site, and of an alias: their steps, in order. */
import { ENTRY, FILES } from '../../layout.js';
import type { Proxy } from '../../option-values.js';
import { REDIRECT_STATUSES } from '../../rules/model.js';
import * as answers from '../answers.js';
import { block, type Lines } from '../block.js';
import { pathAndBelow, type ServedSite, type VirtualHost } from '../virtual-hosts.js';
import { find, rule } from './find.js';
import { missing, redirect, send } from './send.js';
import { firstOf, ruleIs, sent, setRule, vars } from './steps.js';
import { sendIfSet } from './text.js';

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
    alias,
    file: '',
  }),
  block(
    'vars',
    [...answers.FILE_HEADERS, answers.ROBOTS].map((name) => `${sent(name)} ""`),
  ),
  rules && `import "${rules}.caddy"`,
  vars({ rule: '{peghook_rule}' }),
];

/** Only a plain label counts: `file` would take a `*` for any preview. Caddy counts a host's labels from the right. */
const previewLabel = (host: string) =>
  block(
    `map {labels.${host.split('.').length - 1}} {peghook_label}`,
    '~^[0-9a-z-]+$ ${0}',
    'default _none',
  );

export function siteRoute({ host, isPreview }: VirtualHost, served: ServedSite, id: number): Lines {
  const view = isPreview ? `${served.view}/{peghook_label}` : served.view;
  const site = { ...served, view, files: `${view}/${FILES}`, entry: `${view}/${ENTRY}` };
  return [
    site.proxies.map((one, i) => proxy(site, one, i)),
    isPreview && previewLabel(host),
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
