/** What one run hands to the next. */
import type { Failure } from '../model/failure.js';
import type { TreesOnDisk } from '../model/tree-on-disk.js';
import type { LiveHistory } from './last-live.js';

export interface LastRun extends LiveHistory {
  /** When it ran, in seconds. */
  time?: number;
  /** Every tree so far, so that one whose tags were all deleted is still looked after. */
  trees: string[];
  /** The date of the newest tag that counted. */
  newestCounted?: number;
  /** How many tags the repository had, save those of previews. */
  tagCount?: number;
  /** Whether it had a `packed-refs` file. */
  packed?: boolean;
  /** The values of `peghook.tag` that the indices may have been written under, if that is known. */
  globs?: string[];
  /** The listed revisions whose tags seem lost. See inherited.ts. The admin gives them up by deleting this list. */
  inherited: string[];
  /** Those that were inherited from a mirror. Once they are given up, this keeps them from being inherited again. */
  seenOnMirrors: string[];
  /** What pushes asked for that has yet to go live in a tree that may be held. See `newRequestFor`. */
  waiting: string[];
  failures: Failure[];
}

export const NO_LAST_RUN: LastRun = {
  trees: [],
  live: [],
  lastLive: [],
  inherited: [],
  seenOnMirrors: [],
  waiting: [],
  failures: [],
};

/** Whether the root had content after the last run, and has none now. */
export const rootWasLost = ({ live }: LastRun, disk: TreesOnDisk): boolean =>
  live.length > 0 &&
  [...disk.values()].every(
    ({ revisions, index, obstacle }) => revisions.size === 0 && !index && !obstacle,
  );
