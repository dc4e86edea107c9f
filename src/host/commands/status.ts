import { print, printJson, showDate } from '../../cli/output.js';
import { distinct, withCure, type Failure } from '../../model/failure.js';
import { HEADS } from '../../model/refs.js';
import { byteOrder, plural } from '../../model/text.js';
import { treeOn } from '../../model/tree-on-disk.js';
import { previewsOf } from '../../pipeline/report.js';
import type { Pending, RunResult } from '../../pipeline/result.js';
import { urlOf, type SiteSettings } from '../../sites/settings.js';
import { peghookCommand, withHost, type HostContext, type JsonOptions } from '../context.js';
import { dryRun } from '../run/dry-run.js';
import { describePending } from '../run/messages.js';

/** Whether a failure of the last run is why some work is still pending. */
function explains(failure: Failure, work: Pending): boolean {
  if (work.what === 'branch') return failure.tag === HEADS + (work.branch ?? '');
  if (work.what === 'mirror') return failure.mirror === work.mirror;
  const what = ['afterDeploy', 'reload', 'site'].includes(work.what) ? work.what : 'tree';
  return failure.what === what && failure.tree === work.tree;
}

/** What is live is read from the indices: it is what visitors get, whatever the tags say. */
function liveTrees({ goal, disk }: RunResult, sites: SiteSettings[]) {
  return goal.desiredTrees
    .flatMap(({ tree, candidates }) => {
      const { lines } = treeOn(disk, tree);
      const [revision, entry] = lines.entries().next().value ?? [];
      if (!revision) return [];
      const known = candidates.find((candidate) => candidate.revision === revision);
      const { tag, commit, date } = known?.tags[0] ?? {};
      const url = urlOf(sites, tree);
      return { tree, revision, entry, tag, commit, date, revisions: lines.size, url };
    })
    .sort((a, b) => byteOrder(a.tree, b.tree));
}

async function statusOf(host: HostContext) {
  const result = await dryRun(host, { retry: 'none' });
  const { pending, warnings, lastRun } = result;
  // A dry run cannot see that a check or an upload would fail, so the last run's failures are shown.
  const causes = lastRun.failures.filter((past) => pending.some((work) => explains(past, work)));
  const failed = distinct([...result.failures, ...causes]);
  const live = liveTrees(result, host.settings.sites);
  const previews = previewsOf(result.outcomes, host.settings);
  const ok = pending.length + failed.length === 0;
  return { ok, root: host.root.folder, live, previews, pending, failed, warnings };
}

function describeLive(live: ReturnType<typeof liveTrees>[number]): string {
  const { tree, revision, entry = '', tag = 'no tag', date, revisions, url } = live;
  const notes = [
    tag,
    ...(date === undefined ? [] : [showDate(date)]),
    plural(revisions, 'revision'),
  ];
  return `${tree}  ${revision}/${entry}  (${notes.join(', ')})${url ? `  ${url}` : ''}`;
}

function printSection(heading: string, lines: string[]): void {
  if (lines.length > 0) print(heading);
  for (const line of lines) print(`  ${line}`);
}

export async function status(options: JsonOptions): Promise<number> {
  const result = await withHost(options, statusOf);
  const { ok, root, live, previews, pending, failed, warnings } = result;
  if (options.json) printJson(result);
  else {
    for (const warning of warnings) print(`Warning: ${warning}`);
    if (live.length === 0) print(`Nothing is live in ${root}.`);
    printSection(`Live in ${root}:`, live.map(describeLive));
    printSection(
      'Previews:',
      previews.map(({ url, tag, expires }) => `${url}  (${tag}, until ${showDate(expires)})`),
    );
    const sync = peghookCommand(options, 'sync');
    printSection(`Pending, for the next push or ${sync}:`, pending.map(describePending));
    printSection('Failed:', failed.flatMap(withCure));
  }
  return ok ? 0 : 1;
}
