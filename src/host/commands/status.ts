import { print, printJson, showDate } from '../../cli/output.js';
import { distinct, withCure, type Failure } from '../../model/failure.js';
import { HEADS } from '../../model/refs.js';
import { byteOrder, plural } from '../../model/text.js';
import { treeOn } from '../../model/tree-on-disk.js';
import { previewsOf } from '../../pipeline/report.js';
import type { Pending, RunResult } from '../../pipeline/result.js';
import { urlOf, type SiteSettings } from '../../sites/settings.js';
import { peghookCommand, withHost, type RepoOption } from '../context.js';
import { dryRun } from '../run/dry-run.js';
import { describePending } from '../run/messages.js';

/** Whether a failure of the last run is why some work is still pending. */
function explains(failure: Failure, work: Pending): boolean {
  if (work.what === 'branch') return failure.tag === HEADS + (work.branch ?? '');
  if (work.what === 'mirror') return failure.mirror === work.mirror;
  const what = work.what === 'afterDeploy' || work.what === 'site' ? work.what : 'tree';
  return failure.what === what && failure.tree === work.tree;
}

/** What is live is read from the indices: it is what readers get, whatever the tags say. */
function liveTrees({ goal, disk }: RunResult, sites: SiteSettings[]) {
  return goal.desiredTrees
    .flatMap(({ tree, candidates }) => {
      const { lines } = treeOn(disk, tree);
      const [revision, entry] = lines.entries().next().value ?? [];
      if (!revision) return [];
      const known = candidates.find((candidate) => candidate.revision === revision);
      const { tag, commit, date } = known?.tags[0] ?? {};
      return {
        tree,
        revision,
        entry,
        tag,
        commit,
        date,
        revisions: lines.size,
        url: urlOf(sites, tree),
      };
    })
    .sort((a, b) => byteOrder(a.tree, b.tree));
}

export function status(options: RepoOption & { json?: boolean }): Promise<number> {
  return withHost(options, async (host) => {
    // A dry run cannot find what fails only when it is tried, so the last run's failures stand.
    const result = await dryRun(host, { retry: 'none' });
    const { pending, warnings, lastRun } = result;
    const causes = lastRun.failures.filter((past) => pending.some((work) => explains(past, work)));
    const failed = distinct([...result.failures, ...causes]);
    const live = liveTrees(result, host.settings.sites);
    const previews = previewsOf(result.outcomes, host.settings);
    const ok = pending.length + failed.length === 0;

    if (options.json)
      printJson({ ok, root: host.root.folder, live, previews, pending, failed, warnings });
    else {
      for (const warning of warnings) print(`Warning: ${warning}`);
      print(
        live.length > 0
          ? `Live in ${host.root.folder}:`
          : `Nothing is live in ${host.root.folder}.`,
      );
      for (const { tree, revision, entry = '', tag = 'no tag', date, revisions, url } of live) {
        const when = date === undefined ? '' : `, ${showDate(date)}`;
        print(
          `  ${tree}  ${revision}/${entry}  (${tag}${when}, ${plural(revisions, 'revision')})${url ? `  ${url}` : ''}`,
        );
      }
      if (previews.length > 0) print('Previews:');
      for (const { url, tag, expires } of previews)
        print(`  ${url}  (${tag}, until ${showDate(expires)})`);
      if (pending.length > 0)
        print(`Pending, for the next push or ${peghookCommand(options, 'sync')}:`);
      for (const work of pending) print(`  ${describePending(work)}`);
      if (failed.length > 0) print('Failed:');
      for (const line of failed.flatMap(withCure)) print(`  ${line}`);
    }
    return ok ? 0 : 1;
  });
}
