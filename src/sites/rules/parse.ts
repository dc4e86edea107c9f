/** From a revision's two rule files to its rules. The host and `peg deploy --dry-run` both come through here. */
import { explain, keepRefusal } from '../../model/problem.js';
import { parseAddress } from '../address.js';
import { parseHeaders } from './headers.js';
import { linesOf, useLines, type Skipped } from './lines.js';
import { LoopFinder } from './loops.js';
import type { Redirect, RuleFile, Rules, RulesSite } from './model.js';
import { parseRedirect } from './redirects.js';

/** A revision, wherever it is. Paths are from its top. */
export interface RevisionFiles {
  /** One byte over `MAX_RULE_FILE` is enough of a longer file. */
  read(file: RuleFile): Buffer | undefined;
  has(path: string): boolean;
}

export function parseRules(site: RulesSite, files: RevisionFiles): Rules & { skipped: Skipped[] } {
  const tooLarge: Skipped[] = [];
  const linesIn = (file: RuleFile) => {
    try {
      return linesOf(file, files.read(file) ?? Buffer.of());
    } catch (error) {
      tooLarge.push({ file, ...explain(keepRefusal(error)) });
      return [];
    }
  };
  const { path: top } = parseAddress(site.url);
  const loops = new LoopFinder(site, (path) => {
    const name = path.slice(top.length + 1).replace(/\/$/, '');
    return !name || [name, `${name}.html`, `${name}/index.html`].some((one) => files.has(one));
  });

  const redirects: Redirect[] = [];
  const unused = useLines('_redirects', linesIn('_redirects'), ({ text }) => {
    const rule = parseRedirect(text, site);
    loops.add(rule);
    redirects.push(rule);
  });
  const { headerBlocks, skipped } = parseHeaders(linesIn('_headers'), site);
  return { redirects, headerBlocks, skipped: [...tooLarge, ...unused, ...skipped] };
}
