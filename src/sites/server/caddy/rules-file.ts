/** A site's rules, as the file that Caddy imports in the site's `route`. It only sets variables and headers. */
import type { Redirect, Rules } from '../../rules/model.js';
import { groupOf, redirectPattern, sourcePattern, wholeTarget } from '../../rules/patterns.js';
import { block, textOf } from '../block.js';
import { quoted, sendIfSet } from './text.js';
import { headerVariables, RULES_COMMENT, ruleName } from '../rules-file.js';

/** What a `map` gives for a pattern has no placeholders, and `$$` stands for `$`. No target has a brace or a backslash. */
function outputOf(rule: Redirect): string {
  const target = wholeTarget(rule).map((part) =>
    typeof part === 'string'
      ? part.replaceAll('$', '$$$$').replaceAll('"', '\\"')
      : `\${${groupOf(rule.source, part.name)}}`,
  );
  return `"${ruleName(rule)}" "${target.join('')}"`;
}

function redirectMap(redirects: Redirect[]) {
  // Caddy refuses a pattern that it has had already. That rule could never be the first to match.
  const outputs = new Map<string, string>();
  for (const rule of redirects) {
    const pattern = redirectPattern(rule);
    if (!outputs.has(pattern)) outputs.set(pattern, outputOf(rule));
  }
  return block(
    'map {vars.peghook_request} {peghook_rule} {peghook_target}',
    [...outputs].map(([pattern, output]) => `"~${pattern}" ${output}`),
  );
}

export function caddyRules(rules: Rules, hash: string): string {
  const { variableOf, own } = headerVariables(rules, 'peghook_');
  return textOf([
    RULES_COMMENT,
    `vars peghook_rules "${hash}"`,
    own.map((name) => `vars ${variableOf(name)} ""`),
    rules.headerBlocks.map(({ source, headers }, i) => [
      `@block${i} path_regexp "${sourcePattern(source)}$"`,
      headers.map(([name, value]) => `vars @block${i} ${variableOf(name)} ${quoted(value)}`),
    ]),
    own.length > 0 && [
      '@notAlias vars peghook_alias ""',
      block(
        'route @notAlias',
        own.map((name) => sendIfSet(name, variableOf(name))),
      ),
    ],
    rules.redirects.length > 0 && redirectMap(rules.redirects),
  ]);
}
