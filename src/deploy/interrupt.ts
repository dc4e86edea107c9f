const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** If the process is told to stop during `work`, it runs `undo` first. The innermost `undo` goes first. */
export async function ifInterrupted<Value>(
  undo: () => void,
  work: () => Promise<Value>,
): Promise<Value> {
  const forget = () => SIGNALS.forEach((signal) => process.off(signal, stop));
  function stop(signal: NodeJS.Signals): void {
    undo();
    forget();
    process.kill(process.pid, signal);
  }
  for (const signal of SIGNALS) process.prependListener(signal, stop);
  return work().finally(forget);
}
