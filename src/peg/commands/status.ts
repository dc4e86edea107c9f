import fs from 'node:fs';
import { printJson, showDate } from '../../cli/output.js';
import { Problem } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import type { ReportedPreview } from '../../pipeline/report-format.js';
import { urlOf } from '../../sites/settings.js';
import { plural } from '../../model/text.js';
import { withPegContext, type PegContext, type CommonOptions } from '../context.js';
import { hashFolder } from '../build/content.js';
import { scanFolder, type BuildRequest } from '../build/folder.js';
import { selectedBuild } from '../build/request.js';
import { pegCommand, pullCommand, treeWord } from '../commands-to-type.js';
import { liveRevision, type History, type RemoteView } from '../remote/view.js';
import { treeStatuses, type TreeStatus } from '../tree-statuses.js';
import { speaker, warning, type Colour } from '../terminal.js';

export interface ReadOptions extends CommonOptions {
  fast?: boolean;
}

const GROUPS: Record<TreeStatus['group'], [heading: string, colour: Colour]> = {
  current: ['Current deployments', 'cyan'],
  ready: ['Ready for deployment', 'green'],
  unfit: ['Unfit for deployment', 'red'],
};

export async function readHistory(context: PegContext, { fast }: ReadOptions): Promise<History> {
  if (!fast) await context.fetch();
  const history = await context.history();
  if (fast && context.remote?.hasUnreadBuilds)
    warning('the tags of some builds have not been read yet', 'leave out --fast to see them all');
  if (history.isBehind) {
    warning(
      `${context.remote?.label ?? ''} has tags that its report does not cover yet`,
      'if no deploy is under way, have the admin run peghook sync',
    );
  }
  return history;
}

/** The host's previews: of some trees, or of all. */
export const previewsAmong = (
  { remote }: PegContext,
  trees?: { tree: string }[],
): ReportedPreview[] =>
  (remote?.report?.previews ?? []).filter(
    ({ tree }) => trees?.some((one) => one.tree === tree) ?? true,
  );

export const describePreview = ({
  url,
  expires,
}: Pick<ReportedPreview, 'url' | 'expires'>): string => `${url} until ${showDate(expires)}`;

function describe(
  context: PegContext,
  { label, tree, build, gone, failed, url }: TreeStatus,
): string {
  if (gone)
    return `live, but gone from git: ${tree} (to take it down: ${pegCommand(context, 'retract --tree', treeWord(context, tree))})`;
  const notes = [build ? 'a build' : [], failed ? 'the host could not publish it' : []].flat();
  return `${label}: ${tree}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}${url ? `  ${url}` : ''}`;
}

export function listGroups(context: PegContext, trees: TreeStatus[], options: CommonOptions): void {
  const say = speaker(options);
  for (const [name, [heading, colour]] of Object.entries(GROUPS)) {
    const group = trees.filter((status) => status.group === name);
    if (group.length === 0) continue;
    say(`${heading}:`);
    for (const reason of new Set(group.map((status) => status.reason))) {
      if (reason) say(`  (${reason})`);
      for (const status of group.filter((other) => other.reason === reason))
        say(`\t${describe(context, status)}`, colour);
    }
    say();
  }
}

/** Compares a build folder with what is live. */
async function buildStatus(
  context: PegContext,
  view: RemoteView,
  request: BuildRequest,
): Promise<TreeStatus> {
  const { tree, entry } = request;
  const live = liveRevision(view, tree);
  const label = live ? 'modified' : 'new tree';
  const status = { tree, entry, label, live: live?.revision, build: true } as const;
  try {
    const folder = scanFolder(request, context.settings);
    const { revision } = await hashFolder(context.remote?.hash ?? context.repo.hash, folder);
    if (revision === live?.revision && entry === live.entry)
      return { ...status, revision, group: 'current', label: 'deployed' };
    if (view.retracted.has(revision))
      return {
        ...status,
        revision,
        group: 'unfit',
        reason: `${request.name} is a retracted revision`,
      };
    return { ...status, revision, group: 'ready', failed: view.failed.has(revision) || undefined };
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    // In a clone that has not built yet, what is live is all there is to tell.
    if (live && !fs.existsSync(request.path))
      return { ...status, group: 'current', label: 'deployed' };
    return { ...status, group: 'unfit', reason: error.message };
  }
}

export function status(pathspecs: string[], options: ReadOptions & BuildKeys): Promise<number> {
  return withPegContext(options, async (context) => {
    const request = selectedBuild(context, pathspecs, options);
    const { view } = await readHistory(context, options);
    const work = await context.repo.status();
    const others = await treeStatuses(context, view, work, pathspecs);
    // In a project with a build, a committed index.html that was never deployed is the build's source, so leave it out.
    const trees = request
      ? [
          await buildStatus(context, view, request),
          ...others.filter(({ tree, live }) => live && tree !== request.tree),
        ]
      : others;
    const { sites } = context.settings;
    for (const one of trees) one.url = urlOf(sites, one.tree);
    const previews = previewsAmong(context, pathspecs.length > 0 ? trees : undefined);
    const { behind, upstream = null } = work;
    if (options.json) {
      printJson({ branch: context.branch ?? null, upstream, behind, trees, previews });
      return 0;
    }
    const say = speaker(options);
    if (behind > 0)
      say(
        `Your branch is behind ${upstream ?? ''} by ${plural(behind, 'commit')}: run ${pullCommand(context)} before you deploy.`,
        'yellow',
      );
    listGroups(context, trees, options);
    if (previews.length > 0) say('Previews:');
    for (const preview of previews) say(`\t${preview.tree}: ${describePreview(preview)}`, 'yellow');
    if (trees.length + previews.length === 0)
      say(
        'No trees: deploy a build with peg deploy --dir, commit an index.html, or run peg config.',
      );
    return 0;
  });
}
