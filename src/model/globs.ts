import type Micromatch from 'micromatch';

/** Loads micromatch on first use: most hosts have no globs, and every push pays for start-up. */
export async function globCompiler(): Promise<(glob: string) => RegExp> {
  const micromatch: typeof Micromatch = (await import('micromatch')).default;
  return (glob) => micromatch.makeRe(glob, { dot: true });
}

/** Matches text that fits one of the globs, and none of those that start with `!`. */
export function matcher(globs: string[], compile: (glob: string) => RegExp) {
  const negated = (glob: string) => /^!(?!\()/.test(glob);
  const wanted = globs.filter((glob) => !negated(glob)).map((glob) => compile(glob));
  const barred = globs.filter(negated).map((glob) => compile(glob.slice(1)));
  return (text: string): boolean =>
    wanted.some((glob) => glob.test(text)) && !barred.some((glob) => glob.test(text));
}

export async function globMatcher(globs: string[]): Promise<(text: string) => boolean> {
  return globs.length === 0 ? () => false : matcher(globs, await globCompiler());
}
