/**
 * nginx answers a request in steps: find.ts and send.ts have them. Each is a named location. nginx has
 * no "go to", so a step returns a spare status code, and `error_page` leads from that to the next.
 */
import { ENTRY, FILES } from '../../layout.js';
import { sharedVariable } from '../answers.js';
import { block, type Lines } from '../block.js';
import type { ServedSite, VirtualHost } from '../virtual-hosts.js';

/** The spare codes, by the step that each leads to. */
export const CODES = { rule: 430, send: 431, whole: 432, typed: 433 };
export const goTo = (step: keyof typeof CODES) => `return ${CODES[step]};`;

/** The variable of a header that the printed config sends. */
export const sent = (header: string) => `$${sharedVariable(header) ?? ''}`;
export const clear = (headers: string[]) =>
  headers.map((name) => `set ${sent(name)} "";`).join(' ');

/** A site, with the names that its steps share. */
export interface Site extends ServedSite {
  files: string;
  entry: string;
  /** The location of one step. `next` gives each step that it leads to, by the codes that lead there. */
  step: (name: string, next: Record<string, string>, ...lines: Lines[]) => string[];
  at: (step: string) => string;
}

export const viewOf = ({ isPreview }: VirtualHost, { view }: ServedSite): string =>
  isPreview ? `${view}/$peghook_label` : view;

export function withSteps(site: ServedSite, id: number, view = site.view): Site {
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
