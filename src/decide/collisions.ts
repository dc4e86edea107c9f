/** Two trees collide if one lies where the other keeps its index, its revisions or its link, as `a/deploy` does for `a`. */
import { baseName, foldersTo, INDEX, LATEST, parent } from '../model/paths.js';
import { Refusal } from '../model/problem.js';
import { isRevision, revisionPrefix, type HashName } from '../model/revision.js';

/** For each of `trees` that collides with others of them, those others. */
export function findRivals(
  trees: ReadonlySet<string>,
  hash: HashName,
  hasLink: (tree: string) => boolean,
): Map<string, string[]> {
  const rivals = new Map<string, string[]>();
  const add = (tree: string, rival: string) =>
    rivals.get(tree)?.push(rival) ?? rivals.set(tree, [rival]);
  for (const inner of trees) {
    for (const folder of foldersTo(inner).slice(1)) {
      const [outer, name] = [parent(folder), baseName(folder)];
      const taken =
        name === INDEX ||
        (name === LATEST && hasLink(outer)) ||
        (isRevision(name) && name.startsWith(revisionPrefix(outer, hash)));
      if (!taken || !trees.has(outer)) continue;
      add(inner, outer);
      add(outer, inner);
    }
  }
  return rivals;
}

/** Of trees that collide, the first to be published wins. Gives the refusal for `tree` if it has lost. */
export function collisionOf(
  tree: string,
  rivals: ReadonlyMap<string, string[]>,
  published: ReadonlySet<string>,
): Refusal | undefined {
  const rival = rivals.get(tree)?.find((other) => published.has(other));
  if (rival === undefined || published.has(tree)) return undefined;
  return new Refusal(
    `the trees ${tree} and ${rival} collide: one lies where the other keeps its index, revisions or link`,
    'rename one of the folders, and commit',
  );
}
