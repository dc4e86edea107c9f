/** The steps that find a file or a redirect for a request. caddy/find.ts takes the same, in the same order. */
import { literalPattern } from '../../assets.js';
import { REDIRECT_STATUSES } from '../../rules/model.js';
import { CACHE_HEADERS } from '../answers.js';
import type { Lines } from '../block.js';
import { clear, CODES, goTo, type Site } from './steps.js';
import { when } from './text.js';

const setRule = (rule: number, target: string) =>
  `set $peghook_rule ${rule}; set $peghook_target "${target}";`;
const ifFile = (file: string, ...then: string[]) =>
  when(`-f "${file}"`, `set $peghook_file "${file}";`, ...then);

/** Looks for the file that the path names. A rule comes first only if it is forced. */
export function find({ step, path, files, entry, kept, cache, ...site }: Site): Lines {
  const send = goTo('send');
  const sendAsset = ['set $peghook_cache $peghook_own_cache;', send];
  return step(
    'find',
    { rule: `${CODES.rule} =`, send: `${CODES.send} =` },
    'set $peghook_file "";',
    `set $peghook_cache "${cache.revalidate}";`,
    when(`$peghook_path ~ "${site.hidden}"`, setRule(404, ''), goTo('rule')),
    when('$peghook_rule ~ !', goTo('rule')),
    when('$request_method !~ "^(?:GET|HEAD)$"', goTo('rule')),
    // `$peghook_own_cache` is the Cache-Control of a file that has the very name that was asked for.
    'set $peghook_own_cache $peghook_cache;',
    when(
      `$peghook_path ~ "${byCharacter(site.immutable)}"`,
      `set $peghook_own_cache "${cache.forever}";`,
    ),
    when(`$peghook_path ~ "${site.changing}"`, 'set $peghook_own_cache $peghook_cache;'),
    `set $peghook_file "${files}$peghook_page";`,
    when(`$peghook_path = ${path}/`, `set $peghook_file "${entry}";`),
    when('-f $peghook_file', ...sendAsset),
    ifFile(`${files}$peghook_page.html`, send),
    '# /about is redirected to /about/, and /guide/ to /guide.',
    // This only captures: the URL as it was sent, less its final slashes, and its query.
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

export const REDIRECTS = REDIRECT_STATUSES.join(' ');
export const redirects = [
  '# To a browser, //example.net is another site.',
  when('$peghook_target ~ "^/[/\\x5c]+(?<peghook_1>.*)"', 'set $peghook_target /$peghook_1;'),
  REDIRECT_STATUSES.map((status) =>
    when(`$peghook_rule ~ ${status}`, `return ${status} $peghook_target;`),
  ),
];

/** Applies the rule that has matched. A single-page app's fallback is the last rule. */
export function rule({ step, path, files, entry, hidden, spa, notAPage }: Site): Lines {
  return step(
    'rule',
    { moved: REDIRECTS, missing: '404 410', status: '405', send: `${CODES.send} =` },
    redirects,
    when('$request_method !~ "^(?:GET|HEAD)$"', 'return 405;'),
    'set $peghook_file "";',
    spa && [
      `set $peghook_app ${path}/;`,
      when(`-f "${files}${path}/200.html"`, `set $peghook_app ${path}/200.html;`),
      when(`$peghook_path ~ "${byCharacter(notAPage)}"`, 'set $peghook_app "";'),
      when('$peghook_rule = ""', setRule(200, '$peghook_app')),
    ],
    when(`$peghook_target ~ "^$|${hidden}"`, 'return 404;'),
    'set $peghook_try $peghook_target;',
    when('$peghook_target ~ /$', 'set $peghook_try "${peghook_target}index.html";'),
    '# Of these, the last that exists counts.',
    ['/index.html', '.html', ''].map((ending) => ifFile(`${files}$peghook_try${ending}`)),
    when(`$peghook_target = ${path}/`, `set $peghook_file "${entry}";`),
    when('$peghook_rule ~ 410', 'return 410;'),
    when('$peghook_rule ~ 404', 'return 404;'),
    '# A page that stands in for a missing script must not be cached as the script would be.',
    'set $peghook_asked "";',
    when('$peghook_file ~ [.]html$', 'set $peghook_asked $peghook_path;'),
    when(`$peghook_asked ~ "${byCharacter(notAPage)}"`, clear(CACHE_HEADERS)),
    when('-f $peghook_file', goTo('send')),
    'return 404;',
  );
}
