import { explain, Problem } from './problem.js';

/** What a tree's folder holds, in the content root or on a mirror. */
export interface TreeOnDisk {
  /** The revisions that have a folder. */
  revisions: ReadonlySet<string>;
  /** The text of the index file, which may be damaged. */
  index?: string;
  /** The entry of each revision that the index lists, newest first. */
  lines: ReadonlyMap<string, string>;
  /** The index's mtime, in seconds. */
  indexTime?: number;
  /** Whether the index's mode keeps the web server from reading it. */
  indexClosed?: boolean;
  /** The revision that `latest` links to. */
  latest?: string;
  /** Whether something other than peghook's link is named `latest`. */
  latestTaken?: boolean;
  /** Something foreign that keeps the tree from being written. */
  obstacle?: Problem;
  /** Whether the obstacle may have revisions behind it that are still served: it is a link, or a folder that cannot be read. */
  mayHideRevisions?: boolean;
}

/** By tree. */
export type TreesOnDisk = ReadonlyMap<string, TreeOnDisk>;

export const EMPTY_TREE: TreeOnDisk = { revisions: new Set(), lines: new Map() };

export function unreadableTree(error: unknown): TreeOnDisk {
  const { cause, cure } = explain(error);
  return { ...EMPTY_TREE, obstacle: new Problem(cause, cure), mayHideRevisions: true };
}

export const treeOn = (disk: TreesOnDisk, tree: string): TreeOnDisk => disk.get(tree) ?? EMPTY_TREE;

/** The revision that the index makes live. */
export const liveIn = ({ lines }: TreeOnDisk): string | undefined => lines.keys().next().value;

/** The listed revisions that have their folder and are not retracted. */
export const servedIn = ({ lines, revisions }: TreeOnDisk, retracted: ReadonlySet<string>) =>
  [...lines.keys()].filter((revision) => revisions.has(revision) && !retracted.has(revision));
