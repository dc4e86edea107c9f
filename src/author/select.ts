import { ancestors, join } from '../model/paths.js';
import type { Plan, TreePlan } from './history.js';
import { UsageError } from '../model/problem.js';
import { byteOrder } from '../model/text.js';
import type { Author } from './author.js';

/**
 * The trees that pathspecs select: for each file that matches, the innermost tree that holds it.
 * `entries` gives each tree's entry, which matches for a tree that the working copy no longer has.
 */
export async function selectTrees(
  { repo }: Author,
  entries: Map<string, string>,
  pathspecs: string[],
  commit?: string,
): Promise<string[]> {
  if (pathspecs.length === 0) return [...entries.keys()].sort(byteOrder);
  const entryPaths = [...entries].map(([tree, entry]) => join(tree, entry));
  const [files, matched] = await Promise.all([
    repo.files(pathspecs, commit),
    repo.matching(pathspecs, entryPaths),
  ]);
  const holder = (path: string) => ancestors(path).findLast((folder) => entries.has(folder)) ?? [];
  const trees = new Set([...files, ...matched].flatMap(holder));
  if (files.length + matched.length > 0) return [...trees].sort(byteOrder);
  throw new UsageError(`nothing matches ${pathspecs.join(' ')}`, 'peg status lists the trees');
}

/** Of the trees that tags have deployed, those that pathspecs select. */
export async function selectDeployed(author: Author, plan: Plan, pathspecs: string[]) {
  const entries = new Map(
    [...plan.trees].map(([tree, { kept }]) => [tree, kept[0]?.entry ?? 'index.html']),
  );
  const trees = await selectTrees(author, entries, pathspecs);
  return trees.map((tree) => plan.trees.get(tree) as TreePlan);
}

/** The one revision that starts with `prefix`. Its second half, the tree id, may be given alone. */
export function byPrefix<Item extends { revision: string }>(items: Item[], prefix: string): Item {
  const text = prefix.toLowerCase();
  const found = items.filter(
    ({ revision }) => text && (revision.startsWith(text) || revision.startsWith(text, 16)),
  );
  const names = [...new Set(found.map(({ revision }) => revision))];
  if (found[0] && names.length === 1) return found[0];
  throw new UsageError(
    names.length === 0
      ? `no revision starts with ${prefix}`
      : `${prefix} fits several revisions: ${names.slice(0, 4).join(', ')}`,
    names.length === 0
      ? 'peg log --pretty=full lists them'
      : 'give more digits; the last 16 tell the revisions of a tree apart',
  );
}
