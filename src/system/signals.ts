/** Puts off a Ctrl-C, or another signal to stop, until some work has cleared up after itself. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** After this long, the signal ends the process whether or not the work is done. */
const GRACE_MS = 10_000;

/** The `stop` of each call of `withSignalsHeld` that is under way. */
const stops: (() => void)[] = [];
let received: NodeJS.Signals | undefined;

function onSignal(signal: NodeJS.Signals): void {
  received ??= signal;
  setTimeout(letSignalsPass, GRACE_MS);
  for (const stop of stops) stop();
}

function letSignalsPass(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
  if (received) process.kill(process.pid, received);
}

/**
 * A signal calls `stop`, which should make `work` end soon. The process then dies once `work`, and any
 * outer call's, has ended.
 */
export async function withSignalsHeld<Value>(
  work: () => Promise<Value>,
  stop: () => void = () => undefined,
): Promise<Value> {
  // A signal that has a listener is left to it: the hooks ignore SIGHUP.
  for (const signal of SIGNALS)
    if (process.listenerCount(signal) === 0) process.on(signal, onSignal);
  if (received) stop();
  stops.push(stop);
  try {
    return await work();
  } finally {
    stops.pop();
    if (stops.length === 0) letSignalsPass();
  }
}
