/** Reads the rules of a revision in the content root, and writes them for each server. */
import fs from 'node:fs';
import type { RevisionId } from '../../model/revision.js';
import { osPath } from '../../model/text.js';
import type { ContentRoot } from '../../root/content-root.js';
import { readIfThere } from '../../system/files.js';
import type { RecordStore } from '../../system/records.js';
import { parseAddress } from '../address.js';
import { FILES, LIVE, RULES, shortHash, siteFolder } from '../layout.js';
import { MAX_RULE_FILE, type Skipped } from '../rules/lines.js';
import { RULE_FILES } from '../rules/model.js';
import { parseRules, type RevisionFiles } from '../rules/parse.js';
import { caddyRules } from '../server/caddy/rules-file.js';
import { nginxRules } from '../server/nginx/rules-file.js';
import { settingsHash } from '../server/virtual-hosts.js';
import type { SiteSettings } from '../settings.js';

/** With no rules, the texts are empty. */
export interface WrittenRules {
  nginx: string;
  caddy: string;
  skipped: Skipped[];
}

export const NO_RULES: WrittenRules = { nginx: '', caddy: '', skipped: [] };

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

const textsOf = (files: RevisionFiles) =>
  RULE_FILES.map((file) => files.read(file)?.toString('latin1'));

function rulesIn(site: SiteSettings, files: RevisionFiles) {
  const { skipped, ...rules } = parseRules(site, files);
  const isEmpty = rules.redirects.length + rules.headerBlocks.length === 0;
  return { rules, skipped, hash: isEmpty ? '' : shortHash(JSON.stringify(rules)) };
}

/** The rules of the revision that `live` leads to. `hash` is what a server that has loaded them tells. */
export const liveRules = (root: ContentRoot, site: SiteSettings) =>
  site.rules ? rulesIn(site, filesOfLive(root, site)) : undefined;

/** The rules file for nginx that `live` leads to now. The one for Caddy changes with it. */
export const liveRulesText = (root: ContentRoot, site: SiteSettings): string =>
  readIfThere(root.path(siteFolder(site), LIVE, `${RULES}.nginx`))?.toString() ?? '';

/** Whether a revision's `_redirects` or `_headers` differ from those that `live` leads to now. */
export const hasOtherRuleFiles = (
  root: ContentRoot,
  site: SiteSettings,
  { tree, revision }: RevisionId,
) =>
  textsOf(filesOfLive(root, site)).join('\0') !==
  textsOf(filesIn(root.path(tree, revision))).join('\0');

/** Most deploys leave the rules as they are, and writing 200 anew would add a quarter to a small one. So `records` has the last result. */
export function writeRules(
  root: ContentRoot,
  site: SiteSettings,
  { tree, revision }: RevisionId,
  records?: RecordStore,
): WrittenRules {
  if (!site.rules) return NO_RULES;
  const files = filesIn(root.path(tree, revision));
  // Whether a redirect makes a loop can depend on a page. `pages` has those that were looked for, and if each was there.
  const cache = records?.cache<WrittenRules & { pages: [string, boolean][] }>(
    `cache/rules-${shortHash(site.url)}`,
    [settingsHash(site), textsOf(files)],
  );
  const last = cache?.read();
  if (last?.pages.every(([path, wasThere]) => files.has(path) === wasThere)) return last;

  const pages = new Map<string, boolean>();
  const has = (path: string) => pages.set(path, files.has(path)).get(path) === true;
  const { rules, skipped, hash } = rulesIn(site, { ...files, has });
  const nginx = hash && nginxRules(rules, hash, parseAddress(site.url).path);
  const written = { nginx, caddy: hash && caddyRules(rules, hash), skipped };
  cache?.write({ ...written, pages: [...pages] });
  return written;
}
