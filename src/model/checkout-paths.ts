import { ancestors, foldersTo, parent } from './paths.js';

interface SourceFile {
  path: string;
  size: number;
  needed: boolean;
}

/** How many comparisons of a path with a pathspec take as long as writing one small file. */
const COMPARISONS_PER_FILE = 10_000;
const BYTES_PER_FILE = 50_000;

/**
 * The pathspecs with which to check out the needed files of the folder `top`. Git compares each
 * pathspec with each path, so a folder is named whole where its other files cost less than that.
 * A folder that holds an `ignored` path is never named, as no limit bounds what is ignored.
 */
export function checkoutPaths(top: string, files: SourceFile[], ignored: string[]): string[] {
  const pathspecCost = files.length / COMPARISONS_PER_FILE;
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
