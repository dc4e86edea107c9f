/** Which tags `peghook prune` may delete. */
import { buildIn } from '../model/builds.js';
import { retractedIn } from '../model/candidates.js';
import type { Target } from '../model/revision.js';
import { isBranchTag, type DeployTag } from '../model/tags.js';
import type { Pending } from './pending.js';
import type { TreeOutcome } from './provide.js';
import type { RunSummary } from './push-outcome.js';

export interface Prunable {
  /** The tags to delete. */
  spent: DeployTag[];
  /** The retractions that stand on the commit of a spent build, and would keep its bytes. */
  holding: DeployTag[];
  /** The trees whose expired revisions stay, because the root or a mirror is not up to date. */
  unsettled: string[];
}

interface DryRun extends Pick<RunSummary, 'deployTags' | 'previews'> {
  outcomes: TreeOutcome[];
  pending: Pending[];
}

/** `tips` are the deployed branches, each with the tag that the host made for its newest commit. */
export function prunable(dryRun: DryRun, tips: { tag?: string }[]): Prunable {
  const { deployTags, previews = [], outcomes, pending } = dryRun;
  const retracted = retractedIn(deployTags);
  // Once its tag is gone, a revision that is still on a disk would never be removed from it.
  const unsettled = new Set([
    ...pending.flatMap(({ what, tree }) => (what === 'afterDeploy' ? [] : (tree ?? []))),
    ...outcomes.flatMap(({ tree, hold }) => (hold ? tree : [])),
  ]);
  const expired = new Map(outcomes.map((outcome) => [outcome.tree, outcome.expired]));
  const isGone = ({ tree, revision }: Target) =>
    retracted.has(revision) || (!unsettled.has(tree) && expired.get(tree)?.has(revision));

  // Any tag on a build's commit is one of that build, such as a rollback by plain git.
  const builds = new Set(
    [...deployTags, ...previews].flatMap(({ tag, commit }) => (buildIn(tag) ? commit : [])),
  );
  // A branch whose tip lost its tag would be deployed again.
  const atTips = new Set(tips.map(({ tag }) => tag));
  const spent = deployTags.filter(
    ({ tag, commit, targets, retracts }) =>
      !retracts &&
      (builds.has(commit) || (isBranchTag(tag, commit) && !atTips.has(tag))) &&
      targets.every(isGone),
  );
  spent.push(...previews.filter(({ targets }) => targets.length > 0 && targets.every(isGone)));
  const dropped = new Set(spent.map(({ commit }) => commit).filter((id) => builds.has(id)));
  const holding = deployTags.filter(({ retracts, commit }) => retracts && dropped.has(commit));
  return { spent, holding, unsettled: [...unsettled] };
}
