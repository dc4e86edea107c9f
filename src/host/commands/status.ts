import { print, printJson, showDate } from '../../cli/output.js';
import type { Ledger } from '../../deploy/ledger.js';
import { deploy } from '../../deploy/pipeline.js';
import { liveIn } from '../../model/changes.js';
import { describeFailure, type Failure } from '../../model/failure.js';
import { Problem, Refusal } from '../../model/problem.js';
import { HEADS } from '../../model/refs.js';
import { byteOrder, plural } from '../../model/text.js';
import { withHost, type Host, type RepoOption } from '../host.js';
import { lastFailures } from '../locked-run.js';
import { describePending, pendingWork, type Pending } from '../pending.js';

/** A dry run cannot find what fails only when it is tried, so the last run's findings are replayed. */
export function replayFailures(host: Host, ledger: Ledger): Failure[] {
  const past = lastFailures(host).read() ?? [];
  for (let again = true; again;) {
    again = false;
    for (const due of ledger.missing) {
      const failure = past.find(({ what, tag, revision }) =>
        what === 'tag' ? tag === due.origin.tag : what === 'revision' && revision === due.revision,
      );
      if (!failure) continue;
      ledger.failRevision(
        due,
        new (failure.what === 'tag' ? Refusal : Problem)(failure.cause, failure.cure),
      );
      again = true;
    }
  }
  return past;
}

function explains(failure: Failure, work: Pending): boolean {
  if (work.what === 'branch') return failure.tag === HEADS + (work.branch ?? '');
  if (work.what === 'mirror') return failure.mirror === work.mirror;
  const what = work.what === 'afterDeploy' ? work.what : 'tree';
  return failure.what === what && failure.tree === work.tree;
}

/** What is live is read from the indices: it is what readers get, whatever the tags say. */
function liveTrees({ site }: Host, { plan }: Ledger) {
  return [...plan.trees.values()]
    .flatMap(({ tree, kept, expired }) => {
      const survey = site.survey(tree);
      const revision = liveIn(survey);
      if (!revision) return [];
      const known = [...kept, ...expired].find((planned) => planned.revision === revision);
      const { tag, commit, date } = known?.deploy ?? {};
      const lines = (survey.index ?? '').split('\n').filter(Boolean);
      const entry = lines[0]?.slice(revision.length + 1) ?? '';
      return { tree, revision, entry, tag, commit, date, revisions: lines.length };
    })
    .sort((a, b) => byteOrder(a.tree, b.tree));
}

export function status(options: RepoOption & { json?: boolean }): Promise<number> {
  return withHost(options, async (host) => {
    const ledger = await deploy(host, { dryRun: true });
    const past = replayFailures(host, ledger);
    const pending = await pendingWork(host, ledger);
    const failed = [
      ...ledger.failures,
      ...past.filter((f) => pending.some((work) => explains(f, work))),
    ];
    const live = liveTrees(host, ledger);
    const ok = pending.length + failed.length === 0;

    if (options.json) printJson({ ok, root: host.site.root, live, pending, failed });
    else {
      print(
        live.length > 0 ? `Live in ${host.site.root}:` : `Nothing is live in ${host.site.root}.`,
      );
      for (const { tree, revision, entry, tag = 'no tag', date, revisions } of live) {
        const when = date === undefined ? '' : `, ${showDate(date)}`;
        print(`  ${tree}  ${revision}/${entry}  (${tag}${when}, ${plural(revisions, 'revision')})`);
      }
      if (pending.length > 0) print('Pending, for the next push or peghook sync:');
      for (const work of pending) print(`  ${describePending(work)}`);
      if (failed.length > 0) print('Failed:');
      for (const failure of failed)
        [`  ${describeFailure(failure)}`, `    ${failure.cure}`].forEach((line) => print(line));
    }
    return ok ? 0 : 1;
  });
}
