/** The status line: one line on a terminal's standard error that says what is under way, and then vanishes. */
import { printable } from '../model/text.js';

const WIDTH = 24;
const QUIET_MS = 400;
const REDRAW_MS = 100;
/** With no terminal, as in a CI job, a wait is mentioned once it has taken this long. */
const LONG_WAIT_MS = 5000;

let isShown = false;

/** The cursor stays at the start of the line, so that a question of ssh's is written over it. */
function showStatus(text: string): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
  isShown = true;
  process.stderr.write(`\r${printable(text).slice(0, (process.stderr.columns || 80) - 1)}\x1b[K\r`);
}

export function clearStatus(): void {
  if (isShown) process.stderr.write('\r\x1b[K');
  isShown = false;
}

/** Shown only once the work has taken `QUIET_MS`. */
export class ProgressBar {
  private nextDraw = performance.now() + QUIET_MS;

  readonly update = (label: string, done: number, total: number): void => {
    if (performance.now() < this.nextDraw) return;
    this.nextDraw = performance.now() + REDRAW_MS;
    const bar = '#'.repeat(Math.floor((WIDTH * done) / total)).padEnd(WIDTH, '-');
    showStatus(`${label} [${bar}] ${done}/${total}`);
  };

  clear(): void {
    clearStatus();
  }
}

/** Says what is being waited for, until `end`. */
export class Waiting {
  private readonly started = performance.now();
  private timer?: NodeJS.Timeout;

  /** It draws once, and not again: ssh may be asking for a password on that line. */
  constructor(private text: string) {
    showStatus(text);
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') return;
    this.timer = setTimeout(() => process.stderr.write(`${printable(text)}\n`), LONG_WAIT_MS);
  }

  /** Once the connection is known to be open, it shows `text` with the seconds that pass, after a short pause. */
  keepShowing(text = this.text): void {
    if (!process.stderr.isTTY) return;
    this.text = text;
    clearInterval(this.timer);
    const seconds = () => Math.round((performance.now() - this.started) / 1000);
    this.timer = setInterval(() => showStatus(`(${seconds()} s) ${this.text}`), 2 * REDRAW_MS);
  }

  end(): void {
    clearInterval(this.timer);
    clearStatus();
  }
}

export function whileWaiting<Value>(text: string, work: () => Promise<Value>): Promise<Value> {
  const waiting = new Waiting(text);
  return work().finally(() => waiting.end());
}
