import { printJson } from '../../cli/output.js';
import { withCure, type Failure } from '../../model/failure.js';
import { tidy } from '../../model/paths.js';
import { plural } from '../../model/text.js';
import { withHost, type HostContext, type JsonOptions } from '../context.js';
import { dryRun } from '../run/dry-run.js';
import { lockedRun } from '../run/locked-run.js';
import {
  describeEvents,
  describePending,
  repairedPath,
  say,
  sayFew,
  statusLine,
  summarize,
} from '../run/messages.js';

export interface SyncOptions extends JsonOptions {
  full?: boolean;
  dryRun?: boolean;
}

function conclude(failed: Failure[], warnings: string[], summary: string): void {
  sayFew(failed.map(withCure), 'see peghook status');
  for (const warning of warnings) say(`warning: ${warning}`);
  say(statusLine({ summary, errors: failed.length, warnings: warnings.length }));
}

/** Returns what failed. */
async function run(host: HostContext, { full, json }: SyncOptions, trees?: string[]) {
  const { events, own: failed, warnings } = await lockedRun(host, { trees, full });
  if (json) printJson({ ok: failed.length === 0, done: events, failed, warnings });
  else {
    sayFew(describeEvents(events), 'see peghook log');
    conclude(failed, warnings, summarize(events));
  }
  return failed;
}

/** Returns what would fail. */
async function sayWhatIsDue(host: HostContext, { full, json }: SyncOptions, trees?: string[]) {
  const { events, failures: failed, pending, warnings } = await dryRun(host, { trees, full });
  if (json) printJson({ ok: failed.length === 0, pending, repairs: events, failed, warnings });
  else {
    const due = [
      ...events.map((event) => `repair ${repairedPath(event)}`),
      ...pending.map(describePending),
    ];
    for (const work of due) say(`would ${work}`);
    conclude(failed, warnings, `dry run, ${plural(due.length, 'change')} due`);
  }
  return failed;
}

export function sync(names: string[], options: SyncOptions): Promise<number> {
  const trees = names.length > 0 ? names.map(tidy) : undefined;
  return withHost(options, async (host) => {
    const failed = await (options.dryRun ? sayWhatIsDue : run)(host, options, trees);
    return failed.length > 0 ? 1 : 0;
  });
}
