import fs from 'node:fs';
import { relative, resolve, sep } from 'node:path';
import { DEFAULT_ENTRY } from '../model/entries.js';
import { ancestors, join, tidy } from '../model/paths.js';
import { UsageError } from '../model/problem.js';
import { byteOrder, few, shellWord } from '../model/text.js';
import type { PegContext } from './context.js';
import { buildRequest, isBuildFolder, withSlashes } from './build/request.js';
import { pegCommand } from './commands-to-type.js';
import { noRemote } from './remote/read.js';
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
export function findTree(
  context: PegContext,
  { trees }: RemoteView,
  path?: string,
): TreeView | undefined {
  const names = path === undefined ? [] : [fromTop(context, path), tidy(withSlashes(path))];
  if (path === undefined || isBuildFolder(context, path)) {
    const only = trees.size === 1 ? [...trees.keys()] : [];
    names.push(...[buildRequest(context, {})?.tree ?? only].flat());
  }
  return names.flatMap((name) => trees.get(name) ?? [])[0];
}

/** Like `findTree`, but it throws if there is none. */
export function namedTree(context: PegContext, view: RemoteView, path?: string): TreeView {
  const found = findTree(context, view, path);
  if (found) return found;
  const { trees, kind, label } = view;
  if (trees.size === 0 && kind === 'none') throw noRemote();
  if (trees.size === 0)
    throw new UsageError(
      `nothing is deployed on ${label}`,
      'if another host is meant, name it with --remote',
    );
  throw new UsageError(
    path === undefined ? 'no tree is named' : `${path} is not a deployed tree`,
    `name one of: ${few([...trees.keys()].map(shellWord))}`,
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

/** Whether a revision starts with `prefix`. Its second half, with which its short form starts, may be given alone. */
export const hasPrefix = (revision: string, prefix: string): boolean =>
  prefix !== '' && [0, 16].some((at) => revision.startsWith(prefix.toLowerCase(), at));

/** The first of the items that `text` fits. Throws unless they are all of one revision. */
export function onlyRevision<Item extends { revision: string }>(items: Item[], text: string): Item {
  const names = [...new Set(items.map(({ revision }) => revision))];
  if (items[0] && names.length === 1) return items[0];
  throw new UsageError(
    `${text} fits several revisions: ${few(names)}`,
    'give the one that is meant in full',
  );
}

/** The first item whose revision has `prefix`. Throws unless exactly one revision has it. */
export function byPrefix<Item extends { revision: string }>(
  context: PegContext,
  items: Item[],
  prefix: string,
): Item {
  const found = items.filter(({ revision }) => hasPrefix(revision, prefix));
  if (found.length > 0) return onlyRevision(found, prefix);
  throw new UsageError(
    `no revision starts with ${prefix}`,
    `${pegCommand(context, 'log --pretty=full')} lists them`,
  );
}
