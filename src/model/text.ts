/**
 * Git's names are bytes, and need not be UTF-8. They are held as strings in which each byte that
 * is not valid UTF-8 stands as a lone surrogate (U+DC80 to U+DCFF), so that they round-trip.
 */
import { isUtf8 } from 'node:buffer';

const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[^]/g;
const STRAY_BYTE = /([\udc80-\udcff])/u;

export function fromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(SEQUENCE, (raw) => {
    const part = Buffer.from(raw, 'latin1');
    return isUtf8(part)
      ? part.toString()
      : String.fromCharCode(...[...part].map((b) => 0xdc00 + b));
  });
}

/** Whether a name has no stray byte. */
export const isUnicode = (text: string): boolean => !/\p{Cs}/u.test(text);

export function toBytes(text: string): Buffer {
  if (isUnicode(text)) return Buffer.from(text);
  const parts = text.split(STRAY_BYTE);
  return Buffer.concat(
    parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) & 0xff) : Buffer.from(part))),
  );
}

/** Of a file that starts with a BOM or an ASCII character. A NUL in the first two bytes marks UTF-16 with no BOM. */
export function encodingOf([first, second]: Buffer): string {
  if (first === 0xff || (first !== 0 && second === 0)) return 'utf-16le';
  return first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8';
}

/** A path in the form that `node:fs` passes on unchanged. */
export const osPath = (path: string): string | Buffer => (isUnicode(path) ? path : toBytes(path));

export const byteOrder = (a: string, b: string): number => Buffer.compare(toBytes(a), toBytes(b));

/** Input for a program that reads NUL-terminated names. */
export const nulList = (names: string[]): Buffer => toBytes(names.map((n) => `${n}\0`).join(''));

/** Escapes what a terminal would act on: controls, direction overrides and stray bytes. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu, (char) =>
    [...toBytes(char)].map((byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join(''),
  );

/** Quotes a word in a command that a person is told to type. */
export const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

/** A URL may hold a password or a token, which must not reach a CI log. */
export const withoutSecrets = (text: string): string =>
  text.replace(/(?<=\bhttps?:\/\/)[^/\s]*@/g, '');

/** Tells the admin to run git. Without `--git-dir`, git refuses another user's repository, or a bare one under `safe.bareRepository`. */
export const gitOnHost = (...args: string[]): string =>
  `in the host's repository, run: git --git-dir=. ${args.map(shellWord).join(' ')}`;

export const plural = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;

export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** Such as `14 kB` or `1.5 MB`. */
export const byteCount = (bytes: number): string =>
  bytes < 1e3
    ? plural(bytes, 'byte')
    : bytes < 1e6
      ? `${Math.round(bytes / 1e3)} kB`
      : megabytes(bytes);

/** A list for a message: the first five names, and how many more there are. */
export const few = (names: string[]): string =>
  names.slice(0, 5).join(', ') + (names.length > 5 ? ` and ${names.length - 5} more` : '');

/** The last lines of a program's output, joined into one for a message. */
export const lastLines = (output: string, count = 3): string =>
  output
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter(Boolean)
    .slice(-count)
    .join('; ')
    .slice(-600);
