/** Reads the admin's own nginx config. `nginx -T` would do that too, but only for root. */
import { basename, dirname, resolve } from 'node:path';
import { pathsIn, readIfThere } from '../../system/files.js';

const TOKEN = /#.*|"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'|[;{}]|(?:\$\{|[^\s;{])+/g;
const MAX_INCLUDE_DEPTH = 10;

/** A `*` counts in the last name only. */
function filesMatching(glob: string): string[] {
  const [start = '', end] = basename(glob).split('*');
  if (end === undefined) return [glob];
  const fits = (name: string) => name.startsWith(start) && name.endsWith(end);
  return pathsIn(dirname(glob)).filter((path) => fits(basename(path)));
}

/** The directives that stand directly in the `http` block, each as its words. A file that cannot be read adds none. */
export function httpDirectives(mainConfig: string): string[][] {
  const directives: string[][] = [];
  const blocks: (string | undefined)[] = [];
  function read(file: string, depth: number) {
    let words: string[] = [];
    for (const token of readIfThere(file)?.toString().match(TOKEN) ?? []) {
      if (token.startsWith('#')) continue;
      if (!/^[;{}]$/.test(token)) {
        words.push(token.replace(/^(["'])([^]*)\1$/, '$2'));
        continue;
      }
      const [name, argument = ''] = words;
      if (token === '{') blocks.push(name);
      else if (token === '}') blocks.pop();
      else if (blocks.join() === 'http') directives.push(words);
      if (name === 'include' && blocks.length <= 1 && depth < MAX_INCLUDE_DEPTH)
        for (const one of filesMatching(resolve(dirname(mainConfig), argument)))
          read(one, depth + 1);
      words = [];
    }
  }
  read(mainConfig, 0);
  return directives;
}
