/** The view of a live revision: its links, and the files that tell each server its rules. */
import fs from 'node:fs';
import type { Target } from '../../model/revision.js';
import { osPath } from '../../model/text.js';
import type { ContentRoot } from '../../root/content-root.js';
import type { Links } from '../../root/links.js';
import { readIfThere } from '../../system/files.js';
import { parseAddress } from '../address.js';
import { FILES, LIVE, liveView, RULES, shortHash, siteFolder, viewLinks } from '../layout.js';
import { MAX_RULE_FILE } from '../rules/lines.js';
import { RULE_FILES } from '../rules/model.js';
import { parseRules, type RevisionFiles } from '../rules/parse.js';
import { caddyRules } from '../server/caddy-rules.js';
import { nginxRules } from '../server/nginx-rules.js';
import type { SiteSettings } from '../settings.js';

function filesIn(folder: string): RevisionFiles {
  const statsOf = (path: string) => {
    const whole = osPath(`${folder}/${path}`);
    return fs.existsSync(whole) ? fs.statSync(whole) : undefined;
  };
  return {
    has: (path) => statsOf(path)?.isFile() === true,
    read(file) {
      const stats = statsOf(file);
      if (!stats?.isFile()) return undefined;
      return stats.size > MAX_RULE_FILE
        ? Buffer.alloc(MAX_RULE_FILE + 1)
        : fs.readFileSync(osPath(`${folder}/${file}`));
    },
  };
}

const filesOfLive = (root: ContentRoot, site: SiteSettings) =>
  filesIn(root.path(siteFolder(site), LIVE, FILES + parseAddress(site.url).path));

/** The rules of the revision that `live` leads to. `hash` is what a server that has loaded them tells. */
export const liveRules = (root: ContentRoot, site: SiteSettings) =>
  rulesIn(site, filesOfLive(root, site));

function rulesIn(site: SiteSettings, files: RevisionFiles) {
  const { skipped, ...rules } = site.rules
    ? parseRules(site, files)
    : { redirects: [], headerBlocks: [], skipped: [] };
  const isEmpty = rules.redirects.length + rules.headerBlocks.length === 0;
  return { rules, skipped, hash: isEmpty ? '' : shortHash(JSON.stringify(rules)) };
}

/** The rules file for nginx that `live` leads to now. The one for Caddy changes with it. */
export const liveRulesFile = (root: ContentRoot, site: SiteSettings): Buffer =>
  readIfThere(root.path(siteFolder(site), LIVE, `${RULES}.nginx`)) ?? Buffer.of();

/** What the view of `live` should hold, and how its rules differ from those that the site has now. */
export function planView(root: ContentRoot, site: SiteSettings, live?: Target) {
  const links: Links = new Map();
  if (!live) return { links, skipped: [], changesRules: liveRulesFile(root, site).length > 0 };
  const { path } = parseAddress(site.url);
  const view = liveView(live);
  const files = filesIn(root.path(live.tree, live.revision));
  const { rules, skipped, hash } = rulesIn(site, files);
  const forNginx = Buffer.from(hash && nginxRules(rules, hash, path));
  for (const link of viewLinks(view, path, live)) links.set(...link);
  if (hash) {
    links.set(`${view}/${RULES}.nginx`, forNginx);
    links.set(`${view}/${RULES}.caddy`, Buffer.from(caddyRules(rules, hash)));
  }
  return { links, skipped, changesRules: !liveRulesFile(root, site).equals(forNginx) };
}

/** Whether a revision's `_redirects` or `_headers` differ from those that `live` leads to now. */
export function hasOtherRuleFiles(
  root: ContentRoot,
  site: SiteSettings,
  { tree, revision }: Target,
) {
  const [old, fresh] = [filesOfLive(root, site), filesIn(root.path(tree, revision))];
  return RULE_FILES.some((file) => String(old.read(file)) !== String(fresh.read(file)));
}
