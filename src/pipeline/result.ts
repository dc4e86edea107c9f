/** What a run gives its caller, and the questions that can be asked of that. */
import type { Goal } from '../decide/goal.js';
import type { LastRun } from '../decide/last-run.js';
import type { Pending } from '../decide/pending.js';
import type { TreeChange, TreeOutcome } from '../decide/place.js';
import type { Work } from '../model/events.js';
import type { DeployTag } from '../model/tags.js';
import type { TreesOnDisk } from '../model/tree-on-disk.js';
import type { Mismatch } from '../root/repair/compare.js';
import type { LinkChange } from '../sites/links/diff.js';

export { rootWasLost, type LastRun } from '../decide/last-run.js';
export type { Pending } from '../decide/pending.js';
export { pushOutcome, type NotLive, type PushOutcome } from '../decide/push-outcome.js';

export interface RunResult extends Work {
  goal: Goal;
  /** The deploy tags that counted. */
  deployTags: DeployTag[];
  /** The tags of previews. */
  previews: DeployTag[];
  /** How many deploy tags there are, good or bad. */
  tagCount: number;
  pushed: ReadonlySet<string>;
  /** The root, as the run found it. */
  disk: TreesOnDisk;
  /** Whether it was empty, though the last run left content there. */
  rootWasLost: boolean;
  /** What each tree should have in the root, and those of them that its indices show now. */
  outcomes: TreeOutcome[];
  applied: TreeOutcome[];
  changes: TreeChange[];
  linkChanges: LinkChange[];
  /** What a `full` run found in the published revisions. */
  mismatches: Mismatch[];
  /** What a dry run found to be due. */
  pending: Pending[];
  /** What this run hands on. After a dry run, what the last real one did. */
  lastRun: LastRun;
}
