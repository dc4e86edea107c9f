import { printJson } from '../../cli/output.js';
import type { RunEvent } from '../../model/events.js';
import { withCure, type Failure } from '../../model/failure.js';
import { tidy } from '../../model/paths.js';
import { plural } from '../../model/text.js';
import { dryRun } from '../run/dry-run.js';
import { withHost, type RepoOption } from '../context.js';
import { lockedRun } from '../run/locked-run.js';
import { describeEvents, describePending, say, sayFew, summarize } from '../run/messages.js';

export interface SyncOptions extends RepoOption {
  full?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

function conclude(failed: Failure[], warnings: string[], summary: string): void {
  sayFew(failed.map(withCure), 'see peghook status');
  for (const warning of warnings) say(`warning: ${warning}`);
  const note = warnings.length > 0 ? `; ${plural(warnings.length, 'warning')} (see above)` : '';
  say(
    failed.length > 0
      ? `failed: ${plural(failed.length, 'error')} (see above)`
      : `ok: ${summary}${note}`,
  );
}

const wouldRepair = ({ tree, revision = '', detail = '' }: RunEvent) =>
  `would repair ${[tree, revision, detail].filter((part) => part !== '.').join('/')}`;

export function sync(names: string[], options: SyncOptions): Promise<number> {
  const { full, json } = options;
  const trees = names.length > 0 ? names.map(tidy) : undefined;
  return withHost(options, async (host) => {
    if (!options.dryRun) {
      const { events, own: failed, warnings } = await lockedRun(host, { trees, full });
      if (json) printJson({ ok: failed.length === 0, done: events, failed, warnings });
      else {
        sayFew(describeEvents(events), 'see peghook log');
        conclude(failed, warnings, summarize(events));
      }
      return failed.length > 0 ? 1 : 0;
    }

    const {
      events: repairs,
      failures: failed,
      pending,
      warnings,
    } = await dryRun(host, { trees, full });
    if (json) printJson({ ok: failed.length === 0, pending, repairs, failed, warnings });
    else {
      const lines = [
        ...repairs.map(wouldRepair),
        ...pending.map((work) => `would ${describePending(work)}`),
      ];
      lines.forEach((line) => say(line));
      conclude(failed, warnings, `dry run, ${plural(lines.length, 'change')} due`);
    }
    return failed.length > 0 ? 1 : 0;
  });
}
