import { explain, UsageError, watchErrors } from '../model/problem.js';
import { printable } from '../model/text.js';
import { clearStatus } from './progress.js';

// Stack traces are printed where errors are explained, since one that fails only a tree never reaches `printError`.
if (process.env.PEGHOOK_DEBUG) watchErrors(console.error);

/** Writing to a closed pipe, as when the pusher has disconnected, must not stop a deploy. */
export function ignoreClosedOutput(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
}

export const print = (line = ''): void => void process.stdout.write(`${printable(line)}\n`);

export function warn(line: string): void {
  clearStatus();
  process.stderr.write(`${printable(line)}\n`);
}

let printedJson = false;

/** `JSON.stringify` escapes only ASCII's control characters. This also escapes the others that a terminal acts on. */
export function safeJson(value: unknown, indent?: number): string {
  const escape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, null, indent).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    escape,
  );
}

export function printJson(value: unknown): void {
  printedJson = true;
  process.stdout.write(`${safeJson(value, 2)}\n`);
}

/** The one place where an error becomes words and an exit code. */
export function printError(program: string, error: unknown, json = false): number {
  const { cause, cure } = explain(error);
  if (json && !printedJson) printJson({ ok: false, cause, cure });
  warn(`${program}: ${cause}`);
  warn(`${program}:   ${cure}`);
  return error instanceof UsageError ? 2 : 1;
}

/** `2023-11-14 22:13:20Z` */
export const showDate = (seconds: number): string =>
  new Date(seconds * 1000).toISOString().replace('T', ' ').replace('.000', '');
