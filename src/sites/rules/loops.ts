/** Finds the redirects that would send a browser round in circles, by following an example of each. */
import { unescape } from 'node:querystring';
import { Refusal } from '../../model/problem.js';
import { parseAddress } from '../address.js';
import { fill, isRedirect, namesIn, type Redirect, type RulesSite } from './model.js';
import { sourcePattern } from './patterns.js';

/** Browsers give up after as many. */
const MAX_HOPS = 20;
/** A target that has `:splat` twice doubles the path at each hop. */
const MAX_LENGTH = 2000;
/**
 * Thousands of rules that lead to each other would take minutes to follow. Past this much work, counted
 * in rules tried and bytes matched, the rest go unchecked.
 */
const MAX_WORK = 20_000_000;
/** The work of following one rule. */
const HOP_COST = 200;
/** Stands for any name that the site has no file for. */
const EXAMPLE = 'peghook-example';

/** A path here is not encoded, and comes after the host name if that is an alias: `/old` or `www.example.com/old`. */
export class LoopFinder {
  private readonly rules: { rule: Redirect; start: string; pattern?: RegExp }[] = [];
  private readonly address;
  private work = 0;

  /** `hasPage` tells whether the revision has a file for a whole path. */
  constructor(
    private readonly site: RulesSite,
    private readonly hasPage: (path: string) => boolean,
  ) {
    this.address = parseAddress(site.url);
  }

  /** Takes the file's next rule. Throws if it makes a loop, alone or with those before it. */
  add(rule: Redirect): void {
    const { alias = '', parts } = rule.source;
    const [first] = parts;
    this.rules.push({ rule, start: alias + (typeof first === 'string' ? first.slice(0, -1) : '') });
    if (!isRedirect(rule) || !this.loopsFrom(alias + (fill(parts, () => EXAMPLE) || '/'))) return;
    this.rules.pop();
    throw new Refusal('it leads back to itself, in a loop', 'change its target, or leave it out');
  }

  private loopsFrom(start: string): boolean {
    const seen = new Set<string>();
    /** The paths on the way at which a file would end it, since their rules have no `!`. */
    const stops: string[] = [];
    let path: string | undefined = start;
    while (path !== undefined && this.work < MAX_WORK) {
      if (seen.has(path)) return !stops.some(this.hasPage);
      // `/docs/* /docs/v2/:splat` goes on for a missing page, but ends at any that exists.
      if (seen.size === MAX_HOPS || path.length > MAX_LENGTH) return stops.length === 0;
      seen.add(path);
      this.work += HOP_COST + path.length;
      const { rule, values = [] } = this.firstMatch(path) ?? {};
      const isAlias = !path.startsWith('/');
      if (rule && !rule.isForced && !isAlias) stops.push(path);
      if (rule) path = this.follow(rule, values);
      else path = isAlias ? path.slice(path.indexOf('/')) : undefined;
    }
    return false;
  }

  private firstMatch(path: string) {
    for (const known of this.rules) {
      this.work++;
      if (!path.startsWith(known.start)) continue;
      this.work += path.length;
      const { rule } = known;
      known.pattern ??= new RegExp(
        `${sourcePattern(rule.source, (_, part) => `(${part})`)}$`,
        'su',
      );
      const match = known.pattern.exec(path);
      if (match) return { rule, values: match.slice(1) };
    }
    return undefined;
  }

  /** `values` are those of the source's names. It gives nothing for a page, or a URL of another site. */
  private follow(rule: Redirect, values: (string | undefined)[]): string | undefined {
    if (!isRedirect(rule)) return undefined;
    const names = namesIn(rule.source.parts);
    const target = fill(rule.target, (name) => encodeURI(values[names.indexOf(name)] ?? ''));
    const { origin, host } = this.address;
    const { hostname, port, pathname } = new URL(target.startsWith('/') ? origin + target : target);
    if (port !== new URL(origin).port) return undefined;
    if (hostname !== host && !this.site.alias?.includes(hostname)) return undefined;
    return (hostname === host ? '' : hostname) + unescape(pathname).replace(/\/+/g, '/');
  }
}
