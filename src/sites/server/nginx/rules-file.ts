/** A site's rules, as the file that nginx includes in the site's `server` block. It only sets variables and headers. */
import type { Redirect, Rules } from '../../rules/model.js';
import {
  groupOf,
  headerPattern,
  redirectPattern,
  sourcePattern,
  wholeTarget,
} from '../../rules/patterns.js';
import { textOf, type Lines } from '../block.js';
import { joinToWords, setVariable, sitePrefix, when } from './text.js';
import { headerVariables, RULES_COMMENT, ruleName } from '../rules-file.js';

function redirectLine(request: string, rule: Redirect): string {
  const target = wholeTarget(rule).map((part) =>
    typeof part === 'string' ? part : { variable: groupOf(rule.source, part.name) },
  );
  return when(
    `${request} ~ "${redirectPattern(rule)}"`,
    `set $peghook_rule ${ruleName(rule)};`,
    setVariable('peghook_target', ...target),
    'break;',
  );
}

/** Each `if` takes time. So a request for a file that exists is tried against the forced rules alone, many at once. */
function shortcut(prefix: string, redirects: Redirect[]): Lines {
  const forced = redirects
    .filter(({ isForced }) => isForced)
    .map(({ source }) => sourcePattern(source).slice(1));
  const found = (isFound: boolean) => `set $peghook_found ${Number(isFound)};`;
  return [
    '# A file that exists wins, unless a rule with a "!" may match.',
    found(false),
    ['', '.html'].map((ending) => when(`-f $${prefix}wanted${ending}`, found(true))),
    when('$request_method !~ "^(?:GET|HEAD)$"', found(false)),
    joinToWords(forced, '|').map((patterns) =>
      when(`$${prefix}request ~ "^(?:${patterns}) [^ ]*$"`, found(false)),
    ),
    when('$peghook_found', 'break;'),
  ];
}

/** `path` is that of the site's URL. A request for any other site has an empty request line here. */
export function nginxRules(rules: Rules, hash: string, path: string): string {
  const prefix = sitePrefix(path);
  const request = `$${prefix}request`;
  const { variableOf, own } = headerVariables(rules, prefix);
  return textOf([
    RULES_COMMENT,
    `set $${prefix}rules ${hash};`,
    own.map((name) => `add_header ${name} $${variableOf(name)} always;`),
    rules.headerBlocks.map(({ source, headers }) =>
      when(
        `${request} ~ "${headerPattern(source)}"`,
        ...headers.map(([name, value]) => setVariable(variableOf(name), value)),
      ),
    ),
    rules.redirects.length > 0 && shortcut(prefix, rules.redirects),
    rules.redirects.map((rule) => redirectLine(request, rule)),
  ]);
}
