/**
 * A site's rules: what its `_redirects` and `_headers` files ask for, once each line has been checked.
 * The writers for nginx and Caddy take only this model, and never see the files' own text.
 */

export const RULE_FILES = ['_redirects', '_headers'] as const;
export type RuleFile = (typeof RULE_FILES)[number];

/** Stands for any text, slashes included. In a target it is written `:splat`. */
export const SPLAT = { name: 'splat' } as const;

/** Plain text, or something that stands for a part of the request's path: `SPLAT`, or a placeholder such as `:id`. */
export type Part = string | { name: string };

/** The requests that a rule is for. */
export interface Source {
  /** One of the site's aliases. Without it, the rule is for the site itself. */
  alias?: string;
  /** The whole path, that of the site's URL included. It is not percent-encoded, and has no final slash. */
  parts: Part[];
}

export const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
/** These serve a file of the revision, at the URL that was asked for. */
export const PAGE_STATUSES = [200, 404, 410];

/** A line of `_redirects`. */
export interface Redirect {
  source: Source;
  status: number;
  /** Whether it also applies where a file exists. */
  isForced: boolean;
  /** For a redirect, a percent-encoded path or URL. For a page, a whole path that is not encoded. */
  target: Part[];
  /** What ends a redirect's URL, such as `#intro`, or nothing. */
  fragment: Part[];
  /** Whether the visitor's query goes between those two. */
  passesQuery: boolean;
}

/** A path of `_headers`, with its lines. */
export interface HeaderBlock {
  source: Source;
  /** Each name is there once. An empty value takes back what an earlier block has set. */
  headers: [name: string, value: string][];
}

export interface Rules {
  redirects: Redirect[];
  headerBlocks: HeaderBlock[];
}

/** What the rules need to know of their site. */
export interface RulesSite {
  url: string;
  alias?: string[];
  /** The admin's, as `Name: value`. */
  header?: string[];
}

export const isRedirect = ({ status }: Pick<Redirect, 'status'>): boolean =>
  REDIRECT_STATUSES.includes(status);

export const namesIn = (parts: Part[]): string[] =>
  parts.flatMap((part) => (typeof part === 'string' ? [] : part.name));

/** Joins parts, with what `valueOf` gives for each name. */
export const fill = (parts: Part[], valueOf: (name: string) => string): string =>
  parts.map((part) => (typeof part === 'string' ? part : valueOf(part.name))).join('');
