/** Which tags `peghook prune` may delete. */
import { retractedIn } from '../model/candidates.js';
import type { Target } from '../model/revision.js';
import { isBranchTag, type DeployTag } from '../model/tags.js';
import type { Pending } from './pending.js';
import type { TreeOutcome } from './place.js';

export interface Prunable {
  /** The tags to delete. */
  spent: DeployTag[];
  /** The retractions that stand on a build's commit, and alone would keep its bytes in git. */
  holding: DeployTag[];
  /** The trees whose expired revisions stay, because the root or a mirror is not up to date. */
  unsettled: string[];
}

interface DryRun {
  deployTags: DeployTag[];
  previews: DeployTag[];
  outcomes: TreeOutcome[];
  pending: Pending[];
}

/** `builds` are the commits of builds. `atTips` are the tags that the host made for its branches' newest commits. */
export function prunable(
  dryRun: DryRun,
  builds: Set<string>,
  atTips: Set<string | undefined>,
): Prunable {
  const { deployTags, previews, outcomes, pending } = dryRun;
  const retracted = retractedIn(deployTags);
  // Once its tag is gone, an expired revision that is still on some disk would never be removed from it.
  const unsettled = new Set([
    ...pending.flatMap(({ what, tree }) => (what === 'afterDeploy' ? [] : (tree ?? []))),
    ...outcomes.flatMap(({ tree, hold }) => (hold ? tree : [])),
  ]);
  const expired = new Map(outcomes.map((outcome) => [outcome.tree, outcome.expired]));
  const isGone = ({ tree, revision }: Target) =>
    retracted.has(revision) || (!unsettled.has(tree) && expired.get(tree)?.has(revision));

  // Any tag on a build's commit counts as that build's, such as a rollback by plain git. The tag at a
  // branch's tip stays, or the branch would be deployed again.
  const isHostsOwn = ({ tag, commit }: DeployTag) =>
    builds.has(commit) || (isBranchTag(tag, commit) && !atTips.has(tag));
  const isSpent = ({ targets }: DeployTag) => targets.length > 0 && targets.every(isGone);
  const spent = new Set([...deployTags.filter(isHostsOwn), ...previews].filter(isSpent));

  const staying = [...deployTags, ...previews].filter((one) => !one.retracts && !spent.has(one));
  const needed = new Set(staying.map(({ commit }) => commit));
  const holding = deployTags.filter(
    ({ retracts, commit }) => retracts && builds.has(commit) && !needed.has(commit),
  );
  return { spent: [...spent], holding, unsettled: [...unsettled] };
}
