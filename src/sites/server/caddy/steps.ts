/**
 * Caddy answers a request in steps, which pass variables on: find.ts and send.ts have them.
 *
 * A visitor's text never goes through `rewrite` or `vars_regexp`, which would expand a `{placeholder}` in
 * it, or take a `?` for a query. So the steps find a file's whole path, and `map` tests the variables.
 */
import { sharedVariable } from '../answers.js';
import { block, type Lines } from '../block.js';
import type { ServedSite } from '../virtual-hosts.js';

export interface Site extends ServedSite {
  files: string;
  entry: string;
}

export const sent = (header: string) => sharedVariable(header) ?? '';
export const vars = (values: Record<string, string>) =>
  block(
    'vars',
    Object.entries(values).map(([name, value]) => `peghook_${name} "${value}"`),
  );
export const setRule = (rule: number, target: string) => vars({ rule: String(rule), target });
export const hasFile = (root: string, ...paths: string[]) =>
  block('file', `root "${root}"`, `try_files ${paths.map((path) => `"${path}"`).join(' ')}`);
export const ruleIs = (statuses: number[], endings = ['', '!']) =>
  `vars peghook_rule ${statuses.flatMap((status) => endings.map((end) => `${status}${end}`)).join(' ')}`;
/** The whole path of the file that `hasFile` has just found. */
export const FOUND = '{http.matchers.file.absolute}';

/** Takes the first case whose conditions hold. */
export const firstOf = (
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
