/** How text gets into a Caddyfile as nothing but text. */
import { block } from '../block.js';

/**
 * Caddy expands `{path}` and `{$HOME}` wherever they stand, and each `import` may take a backslash
 * off `\{`. So these characters are written as placeholders, whose values it does not expand again.
 */
const PLACEHOLDERS: Record<string, string> = {
  '}': '{peghook_close}',
  '\\': '{peghook_backslash}',
  '"': '{peghook_quote}',
  '{': '{peghook_open}',
};

/** Defines those placeholders, by taking apart a word that has the four characters. */
export const definePlaceholders = block(
  `map \`${Object.keys(PLACEHOLDERS).join('')}\` ${Object.values(PLACEHOLDERS).join(' ')}`,
  '~(.)(.)(.)(.) ${1} ${2} ${3} ${4}',
);

export const quoted = (text: string): string =>
  `"${text.replace(/[{}"\\]/g, (char) => PLACEHOLDERS[char] ?? '')}"`;

/** Sends a header with the value of a variable, unless that is empty. */
export const sendIfSet = (header: string, variable: string): string[] => [
  `@${variable} not vars ${variable} ""`,
  `header @${variable} ${header} {vars.${variable}}`,
];
