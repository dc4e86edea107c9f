/** Lines of a config, nested in lists at will. `false` and `undefined` stand for none. */
export type Lines = string | false | undefined | Lines[];

export const flatLines = (lines: Lines): string[] =>
  Array.isArray(lines) ? lines.flatMap(flatLines) : typeof lines === 'string' ? [lines] : [];

/** `head { ... }`, with the lines indented. */
export const block = (head: string, ...lines: Lines[]): string[] => [
  `${head} {`,
  ...flatLines(lines).map((line) => line && `  ${line}`),
  '}',
];

export const textOf = (lines: Lines): string => `${flatLines(lines).join('\n')}\n`;
