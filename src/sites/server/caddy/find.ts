/** The steps that find a file or a redirect for a request. nginx/find.ts takes the same, in the same order. */
import { literalPattern } from '../../assets.js';
import { ENTRY } from '../../layout.js';
import { PAGE_STATUSES, REDIRECT_STATUSES } from '../../rules/model.js';
import { CACHE_HEADERS } from '../answers.js';
import { block, type Lines } from '../block.js';
import { redirect } from './send.js';
import { firstOf, FOUND, hasFile, ruleIs, sent, setRule, vars, type Site } from './steps.js';

const IS_READING = 'method GET HEAD';

/** For a path that ends in a slash, `page` is that of its `index.html`. */
const pageOf = (path: string, page: string) =>
  block(`map ${path} ${page}`, '"~(?s)^.*/$" "${0}index.html"', '"~(?s)^.*$" "${0}"');

/** Looks for the file that the path names. A rule comes first only if it is forced. */
export function find({ path, view, files, entry, kept, cache, ...site }: Site): Lines {
  const useRule = vars({ target: '{peghook_target}' });
  const send = (file: string, caching = cache.revalidate) =>
    vars({ rule: 'file', file, cache: caching });
  const addSlash = setRule(301, '{peghook_stem}/{peghook_query}');
  const top = literalPattern(path);
  return [
    pageOf('{vars.peghook_path}', '{peghook_page}'),
    block('map {vars.peghook_path} {peghook_slashless}', `"~^(${top}/.+)/$" \${1}.html`),
    block(
      'map {vars.peghook_path} {peghook_own_cache}',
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
        exact: { if: hasFile(files, '{peghook_page}'), then: send(FOUND, '{peghook_own_cache}') },
        page: { if: hasFile(files, '{peghook_page}.html'), then: send(FOUND) },
        bare: path !== '' && { if: `vars peghook_path ${path}`, then: addSlash },
        folder: { if: hasFile(files, '{peghook_page}/index.html'), then: addSlash },
        slashed: {
          if: hasFile(files, '{peghook_slashless}'),
          then: setRule(301, '{peghook_stem}{peghook_query}'),
        },
        kept: kept && {
          if: ['not header Service-Worker script', hasFile(kept, '{peghook_page}')],
          then: send(FOUND, '{peghook_own_cache}'),
        },
      },
      useRule,
    ),
  ];
}

/** Applies the rule that has matched. A single-page app's fallback is the last rule. */
export function rule(site: Site): Lines {
  const { path, files, entry, hidden, spa, notAPage, cache } = site;
  return [
    redirect(site),
    `@notReading not ${IS_READING}`,
    'error @notReading 405',
    spa && [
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
    '# A page that stands in for a missing script must not be cached as the script would be.',
    block('@standsIn', 'vars {peghook_ending} html', `path_regexp "${notAPage}"`),
    CACHE_HEADERS.map((name) => `vars @standsIn ${sent(name)} ""`),
    block('@rewritten', ruleIs([200]), 'not vars peghook_file ""'),
    'vars @rewritten peghook_rule file',
  ];
}
