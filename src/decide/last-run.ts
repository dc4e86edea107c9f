import { distinct, type Failure } from '../model/failure.js';
import { newestDate } from '../model/order.js';
import { revisionPrefix } from '../model/revision.js';
import type { TreesOnDisk } from '../model/tree-on-disk.js';
import { nextHistory, type LiveHistory } from './last-live.js';
import type { RetentionRules } from './retention.js';
import type { RunSummary } from './push-outcome.js';

/** What one run hands to the next. All of it may be lost, at the cost of time or of disk. */
export interface LastRun extends LiveHistory {
  /** Every tree so far. */
  trees: string[];
  /** The date of the newest tag that counted. */
  newestCounted?: number;
  /** Whether the repository has had a `packed-refs` file. */
  packed?: boolean;
  /** The values of `peghook.tag` that the indices may have been written under, if that is known. */
  globs?: string[];
  /** The revisions that the root listed when peghook was installed, and that no run of this repository wrote. */
  inherited?: string[];
  failures: Failure[];
}

export const NO_LAST_RUN: LastRun = { trees: [], failures: [], live: [], lastLive: [] };

/** Once a run has written a tree's index from the tags alone, nothing in it is inherited. */
function stillInherited(revisions: string[], { applied, hash }: RunSummary): string[] | undefined {
  const settled = new Set(
    applied.flatMap(({ tree, hold }) => (hold ? [] : revisionPrefix(tree, hash))),
  );
  const rest = revisions.filter((revision) => !settled.has(revision.slice(0, 16)));
  return rest.length > 0 ? rest : undefined;
}

export function remember(
  before: LastRun,
  run: RunSummary,
  rules: RetentionRules,
  globs: string[],
): LastRun {
  const { disk, desiredTrees, applied, failures } = run;
  const inScope = new Set(desiredTrees.map(({ tree }) => tree));
  const elsewhere = before.failures.filter(({ tree }) => tree !== undefined && !inScope.has(tree));
  const isSettled =
    applied.length === disk.size &&
    !failures.some(({ what }) => what === 'tree' || what === 'mirror');
  // A glob that starts with ! excludes, and would hide the very tags that are in doubt.
  const wider = [...(before.globs ?? []), ...globs.filter((glob) => !glob.startsWith('!'))];
  return {
    ...nextHistory(applied, disk, rules),
    trees: [...disk.keys()],
    newestCounted: newestDate(run.deployTags),
    packed: before.packed,
    globs: isSettled ? globs : before.globs && [...new Set(wider)],
    inherited: before.inherited && stillInherited(before.inherited, run),
    failures: distinct([...elsewhere, ...failures]),
  };
}

/** Whether the root had content after the last run, and has none now. */
export const rootWasLost = ({ live }: LastRun, disk: TreesOnDisk): boolean =>
  live.length > 0 &&
  [...disk.values()].every(
    ({ revisions, index, obstacle }) => revisions.size === 0 && !index && !obstacle,
  );
