/** Puts off a Ctrl-C, or another signal to stop, until some work has cleared up after itself. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const GRACE_MS = 10_000;

/** For each work that is under way, what makes it end soon. */
const hurries: (() => void)[] = [];
let received: NodeJS.Signals | undefined;

function onSignal(signal: NodeJS.Signals): void {
  received ??= signal;
  setTimeout(letSignalsPass, GRACE_MS);
  for (const hurry of hurries) hurry();
}

function letSignalsPass(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
  if (received) process.kill(process.pid, received);
}

/** A signal calls `hurry`, and ends the process once `work` and any work around it are over. */
export async function withSignalsHeld<Value>(
  work: () => Promise<Value>,
  hurry: () => void = () => undefined,
): Promise<Value> {
  // A signal that has a listener is left to it: the hooks ignore SIGHUP.
  for (const signal of SIGNALS)
    if (process.listenerCount(signal) === 0) process.on(signal, onSignal);
  if (received) hurry();
  hurries.push(hurry);
  try {
    return await work();
  } finally {
    hurries.pop();
    if (hurries.length === 0) letSignalsPass();
  }
}
