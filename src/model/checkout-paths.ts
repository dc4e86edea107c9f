import { ancestors, foldersTo, parent } from './paths.js';

interface SourceFile {
  path: string;
  size: number;
  needed: boolean;
}

/** How many comparisons of a path with a pathspec take as long as writing one small file. */
const COMPARISONS_PER_FILE = 10_000;
/** How many bytes take as long to write as one more small file. */
const BYTES_PER_FILE = 50_000;

/**
 * The pathspecs with which to check out the needed files of the folder `top`. Git compares each
 * pathspec with each path, which is slow for thousands. So if most of `img/` is needed, it is quicker
 * to name the folder and write a few files in vain. A folder with an `ignored` path is never named:
 * what is ignored counts against no limit, and so could be huge.
 */
export function checkoutPaths(top: string, files: SourceFile[], ignored: string[]): string[] {
  const pathspecCost = files.length / COMPARISONS_PER_FILE;
  /** For each folder, the time that naming it whole would save on the files directly in it. */
  const direct = new Map<string, number>();
  const add = (gains: Map<string, number>, folder: string, gain: number) =>
    gains.set(folder, (gains.get(folder) ?? 0) + gain);
  for (const { path, size, needed } of files) {
    add(direct, parent(path), needed ? pathspecCost : -1 - size / BYTES_PER_FILE);
  }
  for (const path of ignored) add(direct, parent(path), -Infinity);

  const depth = ancestors(top).length;
  const holders = (folder: string) => foldersTo(folder).slice(depth);
  const gains = new Map<string, number>();
  for (const [folder, gain] of direct) for (const at of holders(folder)) add(gains, at, gain);

  const whole = new Map<string, string | undefined>();
  for (const folder of direct.keys()) {
    whole.set(
      folder,
      holders(folder).find((at) => (gains.get(at) ?? 0) > 0),
    );
  }
  const needed = files.filter((file) => file.needed);
  return [...new Set(needed.map(({ path }) => whole.get(parent(path)) ?? path))];
}
