/** Stores what one run hands to the next. It is several records, so that the gate reads only a short one. */
import type { LiveHistory } from '../decide/last-live.js';
import { NO_LAST_RUN, type LastRun } from '../decide/last-run.js';
import type { Failure } from '../model/failure.js';
import { explain } from '../model/problem.js';
import type { PipelineContext } from './context.js';

type Summary = Omit<LastRun, keyof LiveHistory | 'failures' | 'inherited'>;

export const summaryOf = ({ records, root }: PipelineContext) =>
  records.durable<Partial<Summary>>('summary', root.folder);
const historyOf = ({ records, root }: PipelineContext) =>
  records.durable<LiveHistory>('last-live', root.folder);
const inheritedOf = ({ records, root }: PipelineContext) =>
  records.durable<string[]>('inherited', root.folder);
const failuresOf = ({ records, root }: PipelineContext) =>
  records.cache<Failure[]>('failures', root.folder);

export function readLastRun(context: PipelineContext): LastRun {
  if (!context.remembersRuns) return NO_LAST_RUN;
  return {
    ...NO_LAST_RUN,
    ...summaryOf(context).read(),
    ...historyOf(context).read(),
    failures: failuresOf(context).read() ?? [],
    inherited: inheritedOf(context).read() ?? [],
  };
}

export function writeLastRun(context: PipelineContext, lastRun: LastRun): void {
  if (!context.remembersRuns) return;
  const { live, lastLive, failures, inherited, ...summary } = lastRun;
  failuresOf(context).write(failures);
  // If this cannot be written, the older summary must stay, so that the next run notices the same loss.
  if (inherited.length > 0 && !inheritedOf(context).write(inherited)) return;
  if (inherited.length === 0) inheritedOf(context).clear();
  summaryOf(context).write(summary);
  historyOf(context).write({ live, lastLive });
}

/** Adds to the inherited revisions. It throws if it cannot, since the next run would drop those that have no tag. */
export function inherit(context: PipelineContext, revisions: string[]): void {
  const record = inheritedOf(context);
  if (record.write([...new Set([...(record.read() ?? []), ...revisions])])) return;
  throw [...context.records.unwritten.values()].at(-1);
}

/** What to say of the durable records that this process could not write. */
export const unwrittenRecords = ({ records }: PipelineContext): string[] =>
  [...records.unwritten].map(([path, error]) => {
    const { cause, cure } = explain(error);
    return `cannot write the record ${path}, which later runs go by: ${cause}; ${cure}`;
  });
