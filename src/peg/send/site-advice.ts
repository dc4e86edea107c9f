/** What `peg` tells an author of how the host's sites will serve a deploy. */
import fs from 'node:fs';
import { warn } from '../../cli/output.js';
import { below } from '../../model/paths.js';
import { shellWord } from '../../model/text.js';
import { committedRuleFiles } from '../../pipeline/rule-files.js';
import {
  adviceOnFiles,
  noteOnRemoved,
  optionsToSuggest,
  rulesNotAllowed,
} from '../../sites/advice.js';
import { siteArguments } from '../../sites/options.js';
import { describeSkipped, linesOf } from '../../sites/rules/lines.js';
import { RULE_FILES, type RuleFile } from '../../sites/rules/model.js';
import { parseRules } from '../../sites/rules/parse.js';
import type { SiteSettings } from '../../sites/settings.js';
import type { Build } from '../build/content.js';
import type { PegContext } from '../context.js';
import type { Base } from '../remote/base.js';
import type { RemoteView } from '../remote/view.js';
import { speaker } from '../terminal.js';
import type { TagRequest } from './make-tags.js';
import type { ReleaseOptions } from './options.js';

const sitesOf = ({ settings }: RemoteView, tree: string) =>
  settings.sites.filter((site) => site.tree === tree);

function warnAll(lines: string[]): void {
  for (const line of lines) warn(`peg: warning: ${line}`);
}

/** What the host would say of the rule files, among a tree's `paths`. It throws if the gate would refuse one. */
function adviceOnRules(site: SiteSettings, paths: Set<string>, files: Map<RuleFile, Buffer>) {
  if (!site.rules)
    return RULE_FILES.filter((file) => paths.has(file)).map((file) => rulesNotAllowed(site, file));
  for (const [file, bytes] of files) linesOf(file, bytes);
  const { skipped } = parseRules(site, {
    read: (file) => files.get(file),
    has: (path) => paths.has(path),
  });
  return describeSkipped(skipped);
}

/** In a dry run, no hook will tell. */
export async function foretellForCommitted(
  { repo }: PegContext,
  view: RemoteView,
  { tree, commit }: TagRequest,
) {
  for (const site of sitesOf(view, tree)) {
    const paths = (await repo.committedIn(commit, [tree])).map((path) => below(tree, path));
    const files = site.rules
      ? await committedRuleFiles(repo.objects, commit, tree)
      : new Map<RuleFile, Buffer>();
    warnAll(adviceOnRules(site, new Set(paths), files));
  }
}

/** The same, for a build. */
export function foretellForBuild(view: RemoteView, build: Build, base?: Base): void {
  const paths = new Set(build.files.map(({ path }) => path));
  const before = [...(base?.files ?? [])].map(([path, { id }]) => ({ path, id }));
  const files = RULE_FILES.filter((file) => paths.has(file)).map(
    (file) => [file, fs.readFileSync(`${build.path}/${file}`)] as const,
  );
  for (const site of sitesOf(view, build.tree)) {
    warnAll(adviceOnFiles(site, build.files, before));
    warnAll(adviceOnRules(site, paths, new Map(files)));
  }
}

/** Each option is suggested once: with the first build that seems made for it. */
function suggestion(view: RemoteView, site: SiteSettings, paths: string[], oldPaths: string[]) {
  const [now, before] = [optionsToSuggest(site, paths), optionsToSuggest(site, oldPaths)];
  const spa = now.spa && !before.spa;
  const immutable = before.immutable.length > 0 ? [] : now.immutable;
  if (!spa && immutable.length === 0) return [];
  const flags = [spa ? '--spa' : [], immutable.map((folder) => `--immutable ${folder}`)].flat();
  // An older peghook has no --add, and no option that its report leaves out.
  const start = view.kind === 'host' ? `${shellWord(site.url)} --add` : siteArguments(site);
  return [
    ...(spa ? ['Hint: if this app has a router, its deep links need --spa.'] : []),
    ...immutable.map(
      (folder) => `Hint: with --immutable, browsers keep the hashed files of ${folder}/.`,
    ),
    `  Run your peg setup line again with: ${flags.join(' ')}`,
    `  Or on the host: peghook site ${start} ${flags.join(' ')}`,
  ];
}

export function adviseOnBuild(
  view: RemoteView,
  build: Build,
  base: Base | undefined,
  options: ReleaseOptions,
) {
  const [site] = sitesOf(view, build.tree);
  if (!site || options.preview) return;
  const paths = new Set(build.files.map(({ path }) => path));
  const oldPaths = [...(base?.files.keys() ?? [])];
  const note = noteOnRemoved(
    site,
    oldPaths.filter((path) => !paths.has(path)),
  );
  for (const line of [note ?? [], suggestion(view, site, [...paths], oldPaths)].flat())
    speaker(options)(line);
}
