/** Lets work clear up after itself before a Ctrl-C, or another signal to stop, ends the process. */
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

/** If a signal ends the process during `work`, `cleanUp` runs first. It must not wait for anything. */
export async function withCleanUpOnSignal<Value>(work: () => Promise<Value>, cleanUp: () => void) {
  const stopListening = () => SIGNALS.forEach((signal) => process.off(signal, die));
  const die = (signal: NodeJS.Signals) => {
    stopListening();
    try {
      cleanUp();
    } finally {
      process.kill(process.pid, signal);
    }
  };
  for (const signal of SIGNALS) process.on(signal, die);
  return work().finally(stopListening);
}
