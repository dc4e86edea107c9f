/** What a glob means: in `entries`, `peghook.tag` and `peghook.allowSubmodule`. */
import type Micromatch from 'micromatch';

type Test = (text: string) => boolean;

/** Raise this when the meaning of a glob changes. Caches of what globs matched then read as absent. */
export const GLOB_RULES = 2;

/** Without `posix`, micromatch reads `[!a]` as "! or a". */
const OPTIONS = { dot: true, posix: true };

/** To a shell, `(old)` and `c++` are plain text, but micromatch may see a group and a repeat. This gives the shell's reading. */
const asInShell = (glob: string) =>
  glob.replace(/(?<![\\!?*+@])\(([^()|\\]*)\)/g, '\\($1\\)').replace(/(?<!\\)\+(?!\()/g, '\\+');

/** Loads micromatch on first use: most hosts have no globs, and every push pays for start-up. */
export async function globCompiler(): Promise<(glob: string) => Test> {
  const micromatch: typeof Micromatch = (await import('micromatch')).default;
  return (glob) => {
    // A user may mean either, so both match.
    const readings = new Set([glob, asInShell(glob)]);
    const tests = [...readings].map((reading) => micromatch.matcher(reading, OPTIONS));
    return (text) => tests.some((test) => test(text));
  };
}

/** Matches text that fits one of the globs, and none of those that start with `!`. */
export function matcher(globs: string[], compile: (glob: string) => Test): Test {
  const negated = (glob: string) => /^!(?!\()./s.test(glob);
  const wanted = globs.filter((glob) => !negated(glob)).map((glob) => compile(glob));
  const barred = globs.filter(negated).map((glob) => compile(glob.slice(1)));
  return (text) => wanted.some((fits) => fits(text)) && !barred.some((fits) => fits(text));
}

export async function globMatcher(globs: string[]): Promise<Test> {
  return globs.length === 0 ? () => false : matcher(globs, await globCompiler());
}

/** The glob that matches just this text. */
export const literalGlob = (text: string): string => text.replace(/[*?[\]{}()|+"]|^!/g, '\\$&');
