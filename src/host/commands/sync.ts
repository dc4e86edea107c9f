import { printJson } from '../../cli/output.js';
import type { RunEvent } from '../../deploy/ledger.js';
import { deploy } from '../../deploy/pipeline.js';
import { withCure, type Failure } from '../../model/failure.js';
import { tidy } from '../../model/paths.js';
import { plural } from '../../model/text.js';
import { withHost, type RepoOption } from '../host.js';
import { lockedRun } from '../locked-run.js';
import { describePending, pendingWork } from '../pending.js';
import { describeEvents, say, sayFew, summarize } from '../report.js';

export interface SyncOptions extends RepoOption {
  full?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

function conclude(failed: Failure[], summary: string): void {
  sayFew(failed.map(withCure), 'see peghook status');
  say(
    failed.length > 0 ? `failed: ${plural(failed.length, 'error')} (see above)` : `ok: ${summary}`,
  );
}

const wouldRepair = ({ tree, revision = '', detail = '' }: RunEvent) =>
  `would repair ${[tree, revision, detail].filter((part) => part !== '.').join('/')}`;

export function sync(names: string[], options: SyncOptions): Promise<number> {
  const { full, dryRun, json } = options;
  const trees = names.length > 0 ? names.map(tidy) : undefined;
  return withHost(options, async (host) => {
    if (!dryRun) {
      const { ledger, own: failed } = await lockedRun(host, { trees, full });
      if (json) printJson({ ok: failed.length === 0, done: ledger.events, failed });
      else {
        sayFew(describeEvents(ledger.events), 'see peghook log');
        conclude(failed, summarize(ledger.events));
      }
      return failed.length > 0 ? 1 : 0;
    }

    const ledger = await deploy(host, { trees, full, dryRun });
    const { events: repairs, failures: failed } = ledger;
    const pending = await pendingWork(host, ledger);
    if (json) printJson({ ok: failed.length === 0, pending, repairs, failed });
    else {
      const lines = [
        ...repairs.map(wouldRepair),
        ...pending.map((work) => `would ${describePending(work)}`),
      ];
      lines.forEach((line) => say(line));
      conclude(failed, `dry run, ${plural(lines.length, 'change')} due`);
    }
    return failed.length > 0 ? 1 : 0;
  });
}
