/** What a run gives its caller, and the questions that can be asked of that. */
import type { TreeChange } from '../decide/diff.js';
import type { LastRun } from '../decide/last-run.js';
import type { Pending } from '../decide/pending.js';
import type { TreeOutcome } from '../decide/provide.js';
import type { RunSummary } from '../decide/push-outcome.js';
import type { Work } from '../model/events.js';
import type { Difference } from '../root/repair/compare.js';
import type { LinkChange } from '../sites/links/diff.js';

export { rootWasLost, type LastRun } from '../decide/last-run.js';
export type { Pending } from '../decide/pending.js';
export { prunable, type Prunable } from '../decide/prunable.js';
export { pushOutcome, type NotLive, type PushOutcome } from '../decide/push-outcome.js';

export interface RunResult extends RunSummary, Work {
  /** How many deploy tags there are, good or bad. */
  tagCount: number;
  pushed: ReadonlySet<string>;
  outcomes: TreeOutcome[];
  changes: TreeChange[];
  linkChanges: LinkChange[];
  /** What a `full` run found in the published revisions. */
  differences: Difference[];
  /** What a dry run found to be due. */
  pending: Pending[];
  /** For the next run. */
  lastRun: LastRun;
}
