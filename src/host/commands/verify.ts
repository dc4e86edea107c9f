import fs from 'node:fs';
import { print, printJson } from '../../cli/output.js';
import { ProgressBar } from '../../cli/progress.js';
import { inspectRevision, publishedRevisions } from '../../deploy/drift.js';
import { rehearse } from '../../deploy/check-content.js';
import { openRun } from '../../deploy/pipeline.js';
import type { Run } from '../../deploy/run.js';
import { describeFailure } from '../../model/failure.js';
import { INDEX, join, LATEST } from '../../model/paths.js';
import { strays, type Difference } from '../../site/inspect.js';
import { withHost, type RepoOption } from '../host.js';
import { lock } from '../locked-run.js';
import { replayFailures } from './status.js';

type Findings = Record<Difference['kind'], string[]>;

/** Paths are relative to the content root. */
async function examine(run: Run): Promise<Findings> {
  const { ledger, context } = run;
  const found: Findings = { missing: [], altered: [], foreign: [] };
  for (const { tree, revision } of ledger.missing) found.missing.push(join(tree, revision));
  for (const { tree, index, latest, remove } of ledger.changes) {
    const survey = context.site.survey(tree);
    if (index !== undefined)
      found[survey.index === undefined ? 'missing' : 'altered'].push(join(tree, INDEX));
    if (latest !== undefined) found[survey.latest ? 'altered' : 'missing'].push(join(tree, LATEST));
    // A retracted revision that is still being served is a fault. One that has just expired is not.
    for (const revision of remove)
      if (ledger.plan.retracted.has(revision)) found.altered.push(join(tree, revision));
  }

  const bar = new ProgressBar();
  const revisions = publishedRevisions(run);
  for (const [done, target] of revisions.entries()) {
    const { tree, revision } = target;
    bar.update('reading', done, revisions.length);
    try {
      for (const { kind, path } of (await inspectRevision(run, target)).differences) {
        found[kind].push(join(join(tree, revision), path));
      }
    } catch (error) {
      ledger.fail({ what: 'repair', tree, revision }, error);
    }
  }
  bar.clear();

  const planned = ledger.trees.map(({ tree, kept, expired }): [string, string[]] => [
    tree,
    [...kept, ...expired].map(({ revision }) => revision),
  ]);
  const altered = new Set(found.altered);
  for (const path of strays(context.site, new Map(planned)))
    if (!altered.has(path)) found.foreign.push(path);
  return found;
}

export function verify(options: RepoOption & { json?: boolean }): Promise<number> {
  return withHost(options, async (host) => {
    // A deploy in progress would look like damage. With no lock file, none is.
    const release = fs.existsSync(`${host.state.folder}/lock`) ? lock(host) : undefined;
    const run = await openRun(host, { dryRun: true, full: true });
    try {
      await rehearse(run);
      replayFailures(host, run.ledger);
      const found = await examine(run);
      const unread = run.ledger.failures.filter(({ what }) => what === 'repair');
      const ok = found.missing.length + found.altered.length + unread.length === 0;

      if (options.json) printJson({ ok, ...found, failed: unread });
      else {
        const kinds = Object.entries(found);
        for (const [kind, paths] of kinds) for (const path of paths) print(`${kind}  ${path}`);
        for (const failure of unread) print(describeFailure(failure));
        const counts = kinds.map(([kind, paths]) => `${paths.length} ${kind}`).join(', ');
        print(
          ok ? `peghook: ok: ${counts}` : `peghook: failed: ${counts}; peghook sync --full repairs`,
        );
      }
      return ok ? 0 : 1;
    } finally {
      run.close();
      release?.();
    }
  });
}
