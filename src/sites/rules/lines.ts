/** Splits a rule file into the lines that count, and notes those that cannot be used. */
import { groupBy } from '../../model/groups.js';
import { explain, keepRefusal, Refusal, type Explanation } from '../../model/problem.js';
import { encodingOf } from '../../model/text.js';
import type { RuleFile } from './model.js';

export const MAX_RULE_FILE = 1024 * 1024;
const MAX_RULES = 5000;

export interface Line {
  number: number;
  text: string;
  isIndented: boolean;
}

/** A line that is not applied. With no number, it is the whole file. */
export interface Skipped extends Explanation {
  file: RuleFile;
  line?: number;
}

/** Leaves out blank lines and comments. Throws if the file is past a limit. */
export function linesOf(file: RuleFile, bytes: Buffer): Line[] {
  const cure = 'let one rule with a * or a :placeholder do the work of many';
  if (bytes.length > MAX_RULE_FILE) throw new Refusal(`${file} is over the limit of 1 MB`, cure);
  const lines = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .split(/\r\n?|\n/)
    .map((text, i) => ({
      number: i + 1,
      text: text.replaceAll('\t', ' ').trim(),
      isIndented: /^\s/.test(text),
    }))
    .filter(({ text }) => text && !text.startsWith('#'));
  if (lines.length <= MAX_RULES) return lines;
  throw new Refusal(
    `${file} has ${lines.length} lines of rules, over the limit of ${MAX_RULES}`,
    cure,
  );
}

export function checkCharacters(text: string): void {
  if (text.includes('\ufffd')) throw new Refusal('it is not valid text', 'save the file as UTF-8');
  if (/\p{Cc}/u.test(text)) throw new Refusal('it has a control character', 'take that out');
}

/** Calls `use` for each line, and gives the lines for which it threw a `Refusal`. */
export function useLines(file: RuleFile, lines: Line[], use: (line: Line) => void): Skipped[] {
  return lines.flatMap((line) => {
    try {
      use(line);
      return [];
    } catch (error) {
      return { file, line: line.number, ...explain(keepRefusal(error)) };
    }
  });
}

/** Such as `3, 7-9`. */
const ranges = (numbers: number[]) =>
  numbers
    .map((number, i) => {
      if (numbers[i - 1] !== number - 1) return `${i > 0 ? ', ' : ''}${number}`;
      return numbers[i + 1] === number + 1 ? '' : `-${number}`;
    })
    .join('');

/** One message for all the lines that have one cause. */
export const describeSkipped = (skipped: Skipped[]): string[] =>
  [...groupBy(skipped, ({ file, cause }) => file + cause).values()].map((same) => {
    const [{ file, cause, cure }] = same as [Skipped];
    const lines = same.flatMap(({ line }) => line ?? []);
    if (lines.length === 0) return `${cause}, so none of it applies; ${cure}`;
    const subject =
      lines.length === 1
        ? `line ${ranges(lines)} is skipped`
        : `lines ${ranges(lines)} are skipped`;
    return `${file}: ${subject}: ${cause}; ${cure}`;
  });
