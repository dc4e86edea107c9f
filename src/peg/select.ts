import fs from 'node:fs';
import { relative, resolve, sep } from 'node:path';
import { DEFAULT_ENTRY } from '../model/entries.js';
import { ancestors, join, tidy } from '../model/paths.js';
import { UsageError } from '../model/problem.js';
import { byteOrder, few, shellWord } from '../model/text.js';
import type { PegContext } from './context.js';
import { buildRequest, isBuildFolder } from './build/request.js';
import { pegCommand } from './commands-to-type.js';
import type { RemoteView, TreeView } from './remote/view.js';

/**
 * The trees that pathspecs select: for each file that matches, the innermost tree that holds it.
 * `entries` gives each tree's entry file. Those paths are matched too, so a deleted tree can be selected.
 */
export async function selectTrees(
  context: PegContext,
  entries: Map<string, string>,
  pathspecs: string[],
  commit?: string,
): Promise<string[]> {
  const { repo } = context;
  if (pathspecs.length === 0) return [...entries.keys()].sort(byteOrder);
  const entryPaths = [...entries].map(([tree, entry]) => join(tree, entry));
  const [files, matched] = await Promise.all([
    repo.files(pathspecs, commit),
    repo.matching(pathspecs, entryPaths),
  ]);
  const holder = (path: string) => ancestors(path).findLast((folder) => entries.has(folder)) ?? [];
  const trees = new Set([...files, ...matched].flatMap(holder));
  if (files.length + matched.length > 0) return [...trees].sort(byteOrder);
  for (const path of pathspecs) {
    if (!fs.existsSync(path) || !(await repo.ignores(path))) continue;
    throw new UsageError(
      `git ignores ${path}, so it is in no commit`,
      `to deploy it as it is on the disk, run: ${pegCommand(context, 'deploy --dir', shellWord(path))}`,
    );
  }
  throw nothingMatches(context, pathspecs.join(' '));
}

export const nothingMatches = (context: PegContext, pathspec: string): UsageError =>
  new UsageError(`nothing matches ${pathspec}`, `${pegCommand(context, 'status')} lists the trees`);

/** A path that the author typed, as seen from the top of the clone. */
export const fromTop = ({ repo }: PegContext, path: string): string =>
  tidy(relative(repo.top, resolve(path)).replaceAll(sep, '/'));

/**
 * The deployed tree that `path` names: from the current directory, from the top of the clone, or as its
 * build folder. With no path, it is the tree of the configured build, or else the only tree.
 */
export function namedTree(context: PegContext, { trees }: RemoteView, path?: string): TreeView {
  const names = path === undefined ? [] : [fromTop(context, path), tidy(path)];
  if (path === undefined || isBuildFolder(context, path)) {
    const only = trees.size === 1 ? [...trees.keys()] : [];
    names.push(...[buildRequest(context, {})?.tree ?? only].flat());
  }
  const [view] = names.flatMap((name) => trees.get(name) ?? []);
  if (view) return view;
  throw new UsageError(
    trees.size === 0
      ? `nothing is deployed on ${context.remote?.label ?? 'any remote'}`
      : path === undefined
        ? 'no tree is named'
        : `${path} is not a deployed tree`,
    trees.size > 0
      ? `name one of: ${few([...trees.keys()].map(shellWord))}`
      : 'if another host is meant, name it with --remote',
  );
}

/** Of the trees that tags have deployed, those that pathspecs select. */
export async function selectDeployed(context: PegContext, view: RemoteView, pathspecs: string[]) {
  const entries = new Map(
    [...view.trees].map(([tree, { live }]) => [tree, live?.entry ?? DEFAULT_ENTRY]),
  );
  const trees = await selectTrees(context, entries, pathspecs);
  return trees.map((tree) => view.trees.get(tree) as TreeView);
}

/** Whether a revision starts with `prefix`. Its second half, the tree id, may be given alone. */
export const hasPrefix = (revision: string, prefix: string): boolean =>
  prefix !== '' && [0, 16].some((at) => revision.startsWith(prefix.toLowerCase(), at));

/** The first item whose revision has `prefix`. Throws unless exactly one revision has it. */
export function byPrefix<Item extends { revision: string }>(
  context: PegContext,
  items: Item[],
  prefix: string,
): Item {
  const found = items.filter(({ revision }) => hasPrefix(revision, prefix));
  const names = [...new Set(found.map(({ revision }) => revision))];
  if (found[0] && names.length === 1) return found[0];
  throw new UsageError(
    names.length === 0
      ? `no revision starts with ${prefix}`
      : `${prefix} fits several revisions: ${names.slice(0, 4).join(', ')}`,
    names.length === 0
      ? `${pegCommand(context, 'log --pretty=full')} lists them`
      : 'give more digits; the last 16 tell the revisions of a tree apart',
  );
}
