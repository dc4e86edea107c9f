/** Keeps what one run hands to the next. It is several records, so that the gate reads only a short one. */
import type { LiveHistory } from '../decide/last-live.js';
import { NO_LAST_RUN, type LastRun } from '../decide/last-run.js';
import type { Failure } from '../model/failure.js';
import type { HostContext } from '../host/context.js';

export const summaryOf = ({ records, root }: HostContext) =>
  records.record<Omit<LastRun, keyof LiveHistory | 'failures' | 'inherited'>>(
    'summary',
    root.folder,
  );
const failuresOf = ({ records, root }: HostContext) =>
  records.record<Failure[]>('failures', root.folder);
const historyOf = ({ records, root }: HostContext) =>
  records.record<LiveHistory>('last-live', root.folder);
export const inheritedOf = ({ records, root }: HostContext) =>
  records.record<string[]>('inherited', root.folder);

export const readMemory = (host: HostContext): LastRun => ({
  ...NO_LAST_RUN,
  ...summaryOf(host).read(),
  ...historyOf(host).read(),
  failures: failuresOf(host).read() ?? [],
  inherited: inheritedOf(host).read(),
});

export function writeMemory(host: HostContext, lastRun: LastRun): void {
  const { live, lastLive, failures, inherited, ...summary } = lastRun;
  summaryOf(host).write(summary);
  historyOf(host).write({ live, lastLive });
  failuresOf(host).write(failures);
  if (inherited) inheritedOf(host).write(inherited);
  else inheritedOf(host).clear();
}
