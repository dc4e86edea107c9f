import fs from 'node:fs';
import { printJson, showDate } from '../../cli/output.js';
import { Problem } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import { plural } from '../../model/text.js';
import type { ReportedPreview } from '../../pipeline/report-format.js';
import { urlOf } from '../../sites/settings.js';
import { readBuild } from '../build/content.js';
import type { BuildRequest } from '../build/folder.js';
import { selectedBuild } from '../build/request.js';
import { pegCommand, pullCommand, treeWord } from '../commands-to-type.js';
import { withPegContext, type CommonOptions, type PegContext } from '../context.js';
import { listedPreviews } from '../find-previews.js';
import { readHistory } from '../remote/read.js';
import { tagDetails } from '../remote/tag-details.js';
import { TROUBLES, troublesOf } from '../remote/troubles.js';
import { liveRevision, type RemoteView } from '../remote/view.js';
import { isForPerson, speaker, warning, type Colour } from '../terminal.js';
import { treeStatuses, type TreeStatus } from '../tree-statuses.js';
import { age, Wording } from '../wording.js';

export interface ReadOptions extends CommonOptions {
  fast?: boolean;
}

const GROUPS: Record<TreeStatus['group'], [heading: string, colour: Colour]> = {
  current: ['Current deployments', 'cyan'],
  ready: ['Ready for deployment', 'green'],
  unfit: ['Unfit for deployment', 'red'],
};

/** The view for a command that changes nothing. */
export async function readToShow(
  context: PegContext,
  { fast }: ReadOptions,
  { allBuilds = false } = {},
) {
  const view = await readHistory(context, { fast, allBuilds });
  if (view.isBehind) {
    warning(
      `${view.label} has tags that its report does not cover yet`,
      'if no deploy is under way, have the admin run peghook sync',
    );
  }
  return view;
}

/** Of some trees, or of all. */
export const previewsAmong = <Preview extends { tree: string }>(
  previews: Preview[] = [],
  trees?: { tree: string }[],
) => previews.filter(({ tree }) => trees?.some((one) => one.tree === tree) ?? true);

export const describePreview = ({
  url,
  expires,
}: Pick<ReportedPreview, 'url' | 'expires'>): string => `${url} until ${showDate(expires)}`;

function describe(
  context: PegContext,
  words: Wording,
  { label, tree, build, gone, failed, url }: TreeStatus,
): string {
  if (gone)
    return `live, but gone from git: ${tree} (to take it down: ${pegCommand(context, 'retract --tree', treeWord(context, tree))})`;
  const notes = [build ? 'a build' : [], failed ? 'the host could not publish it' : []].flat();
  const subject = words.isImplied(tree) ? label.replace(' tree', '') : `${label}: ${tree}`;
  return `${subject}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}${url ? `  ${url}` : ''}`;
}

export function listGroups(
  context: PegContext,
  view: RemoteView,
  trees: TreeStatus[],
  options: CommonOptions,
): void {
  const say = speaker(options);
  const words = new Wording(view, options, trees);
  for (const [name, [heading, colour]] of Object.entries(GROUPS)) {
    const group = trees.filter((status) => status.group === name);
    if (group.length === 0) continue;
    say(`${heading}:`);
    for (const reason of new Set(group.map((status) => status.reason))) {
      if (reason) say(`  (${reason})`);
      for (const status of group.filter((other) => other.reason === reason)) {
        const { live, deployed, troubles = [] } = status;
        say(`\t${describe(context, words, status)}`, colour);
        // A script may take each line with a tab for a tree.
        if (live && deployed && isForPerson(options))
          say(
            `\t  live: ${words.revision(live)}, ${age(deployed.date)}${deployed.by ? `, by ${deployed.by}` : ''}`,
          );
        for (const trouble of troubles) say(`    ! ${TROUBLES[trouble]}`, 'red');
      }
    }
    say();
  }
}

/** Adds to each tree what the host says of it. */
async function withHostsFacts(
  context: PegContext,
  view: RemoteView,
  trees: TreeStatus[],
): Promise<TreeStatus[]> {
  const tagOf = ({ tree }: TreeStatus) => liveRevision(view, tree)?.tag ?? '';
  const details = await tagDetails(context, trees.map(tagOf).filter(Boolean), { offline: true });
  return trees.map((status) => {
    const tag = details.get(tagOf(status));
    const troubles = troublesOf(view, status.tree);
    return {
      ...status,
      url: urlOf(view.settings.sites, status.tree),
      deployed: tag && { by: tag.tagger, date: tag.date, job: tag.job },
      troubles: troubles.length > 0 ? troubles : undefined,
    };
  });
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
    const { hash } = context.remote ?? context.repo;
    const { revision } = await readBuild(request, { hash, limits: view.settings });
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
    const view = await readToShow(context, options);
    const work = await context.repo.status();
    const others = await treeStatuses(context, view, work, pathspecs);
    // In a project with a build, a committed index.html that was never deployed is the build's source, so leave it out.
    const selected = request
      ? [
          await buildStatus(context, view, request),
          ...others.filter(({ tree, live }) => live && tree !== request.tree),
        ]
      : others;
    const trees = await withHostsFacts(context, view, selected);
    const among = pathspecs.length > 0 ? trees : undefined;
    const { behind, upstream = null } = work;
    if (options.json) {
      const previews = previewsAmong(view.report?.previews, among);
      printJson({ branch: context.branch ?? null, upstream, behind, trees, previews });
      return 0;
    }
    const say = speaker(options);
    if (behind > 0)
      say(
        `Your branch is behind ${upstream ?? ''} by ${plural(behind, 'commit')}: run ${pullCommand(context)} before you deploy.`,
        'yellow',
      );
    listGroups(context, view, trees, options);
    const words = new Wording(view, options, trees);
    const previews = previewsAmong(listedPreviews(view), among);
    if (previews.length > 0) say('Previews:');
    for (const { tree, url = '', expires } of previews)
      say(
        `\t${words.isImplied(tree) ? '' : `${tree}: `}${describePreview({ url, expires })}`,
        'yellow',
      );
    if (trees.length + previews.length === 0)
      say(
        'No trees: deploy a build with peg deploy --dir, commit an index.html, or run peg config.',
      );
    return 0;
  });
}
