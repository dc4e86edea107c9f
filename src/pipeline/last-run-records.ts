/** Keeps what one run hands to the next. It is several records, so that the gate reads only a short one. */
import type { LiveHistory } from '../decide/last-live.js';
import { NO_MEMORY, type Memory } from '../decide/last-run.js';
import type { Failure } from '../model/failure.js';
import type { Host } from '../host/context.js';

export const summaryOf = ({ state, site }: Host) =>
  state.record<Omit<Memory, keyof LiveHistory | 'failures' | 'inherited'>>('summary', site.root);
const failuresOf = ({ state, site }: Host) => state.record<Failure[]>('failures', site.root);
const historyOf = ({ state, site }: Host) => state.record<LiveHistory>('last-live', site.root);
export const inheritedOf = ({ state, site }: Host) =>
  state.record<string[]>('inherited', site.root);

export const readMemory = (host: Host): Memory => ({
  ...NO_MEMORY,
  ...summaryOf(host).read(),
  ...historyOf(host).read(),
  failures: failuresOf(host).read() ?? [],
  inherited: inheritedOf(host).read(),
});

export function writeMemory(host: Host, memory: Memory): void {
  const { live, lastLive, failures, inherited, ...summary } = memory;
  summaryOf(host).write(summary);
  historyOf(host).write({ live, lastLive });
  failuresOf(host).write(failures);
  if (inherited) inheritedOf(host).write(inherited);
  else inheritedOf(host).clear();
}
