/** What the two servers' rules files have in common. */
import type { Redirect, Rules } from '../rules/model.js';
import { sharedVariable } from './answers.js';

export const RULES_COMMENT =
  "# Written by peghook, from the revision's _redirects and _headers. The printed config includes it.";

/** Such as `301`, or `200!`. */
export const ruleName = ({ status, isForced }: Pick<Redirect, 'status' | 'isForced'>): string =>
  `${status}${isForced ? '!' : ''}`;

/**
 * Each header has a variable, so that it is sent once however many blocks set it. `own` are the headers
 * that the rules file has to send itself.
 */
export function headerVariables({ headerBlocks }: Rules, prefix: string) {
  const names = new Set(headerBlocks.flatMap(({ headers }) => headers.map(([name]) => name)));
  const own = [...names].filter((name) => !sharedVariable(name));
  const variableOf = (name: string) => sharedVariable(name) ?? `${prefix}h${own.indexOf(name)}`;
  return { variableOf, own };
}
