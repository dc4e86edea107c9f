import { warn } from '../cli/output.js';
import { clearStatus } from '../cli/progress.js';
import type { WorkingCopy } from '../git/working-copy.js';
import { printable, toBytes } from '../model/text.js';
import { runProcessSync } from '../system/process.js';

const COLOURS = { bold: 1, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Colour = keyof typeof COLOURS;

/** Text that is safe to show, and coloured on a terminal. Tabs stay. */
export function styled(text: string, colour?: Colour): string {
  const safe = text.split('\t').map(printable).join('\t');
  const plain =
    !colour || !process.stdout.isTTY || process.env.NO_COLOR || process.env.TERM === 'dumb';
  return plain ? safe : `\x1b[${COLOURS[colour]}m${safe}\x1b[m`;
}

/** Whether a person reads the output as it comes. If not, a script may rely on its lines. */
export const isForPerson = ({ json }: { json?: boolean }): boolean => !json && process.stdout.isTTY;

/** Gives a function that prints a line for a person. With `--json`, it prints to standard error. */
export const speaker =
  ({ json }: { json?: boolean }) =>
  (text = '', colour?: Colour): void => {
    clearStatus();
    if (json) process.stderr.write(`${styled(text)}\n`);
    else process.stdout.write(`${styled(text, colour)}\n`);
  };

export function warning(cause: string, cure: string): void {
  warn(`peg: warning: ${cause}`);
  warn(`peg:   ${cure}`);
}

/** Shows text through git's pager on a terminal, and writes it as it is anywhere else. */
export async function page(repo: WorkingCopy, text: string): Promise<void> {
  const pager = process.stdout.isTTY && text ? await repo.pager() : 'cat';
  const env = { LESS: 'FRX', LV: '-c', ...process.env };
  // The pager is the author's own setting, and a shell command by git's rules.
  const run = () =>
    runProcessSync(pager, [], {
      shell: true,
      env,
      input: text,
      stdio: ['pipe', 'inherit', 'inherit'],
    });
  // For a pager that is missing, sh exits with 127, and the shell of Windows with 1. A Ctrl-C gives no code.
  const isShown = pager !== 'cat' && !run().exitCode;
  if (!isShown) process.stdout.write(toBytes(text));
}
