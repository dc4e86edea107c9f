/** Keeps what one run hands to the next. It is several records, so that the gate reads only a short one. */
import type { LiveHistory } from '../decide/last-live.js';
import { NO_LAST_RUN, type LastRun } from '../decide/last-run.js';
import type { Failure } from '../model/failure.js';
import type { PipelineContext } from './context.js';

export const summaryOf = ({ records, root }: PipelineContext) =>
  records.durable<Omit<LastRun, keyof LiveHistory | 'failures' | 'inherited'>>(
    'summary',
    root.folder,
  );
const failuresOf = ({ records, root }: PipelineContext) =>
  records.durable<Failure[]>('failures', root.folder);
const historyOf = ({ records, root }: PipelineContext) =>
  records.durable<LiveHistory>('last-live', root.folder);
export const inheritedOf = ({ records, root }: PipelineContext) =>
  records.durable<string[]>('inherited', root.folder);

export const readMemory = (context: PipelineContext): LastRun => ({
  ...NO_LAST_RUN,
  ...summaryOf(context).read(),
  ...historyOf(context).read(),
  failures: failuresOf(context).read() ?? [],
  inherited: inheritedOf(context).read(),
});

export function writeMemory(context: PipelineContext, lastRun: LastRun): void {
  const { live, lastLive, failures, inherited, ...summary } = lastRun;
  summaryOf(context).write(summary);
  historyOf(context).write({ live, lastLive });
  failuresOf(context).write(failures);
  if (inherited) inheritedOf(context).write(inherited);
  else inheritedOf(context).clear();
}
