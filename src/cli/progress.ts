const WIDTH = 24;
const QUIET_MS = 400;
const REDRAW_MS = 100;

/** A bar on standard error, for a terminal only, and only once the work has taken `QUIET_MS`. */
export class ProgressBar {
  private nextDraw = performance.now() + QUIET_MS;
  private shown = false;

  readonly update = (label: string, done: number, total: number): void => {
    if (performance.now() < this.nextDraw || !process.stderr.isTTY) return;
    this.nextDraw = performance.now() + REDRAW_MS;
    this.shown = true;
    const bar = '#'.repeat(Math.floor((WIDTH * done) / total)).padEnd(WIDTH, '-');
    process.stderr.write(`\r${label} [${bar}] ${done}/${total}\x1b[K`);
  };

  clear(): void {
    if (this.shown) process.stderr.write('\r\x1b[K');
    this.shown = false;
  }
}
