/**
 * When the admin deletes a tag, its revision leaves the index. When tags are lost, by damage or with
 * a restore from an older backup, it must not. This file tells the two apart. A listed revision whose
 * tag seems lost is "inherited": its tree is held until the tag is back, or the admin gives it up.
 */
import type { DesiredTree } from '../model/candidates.js';
import { revisionPrefix } from '../model/revision.js';
import { liveIn, treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { Goal, UnusableTag } from './goal.js';
import { departureOf } from './holds.js';
import type { LastRun } from './last-run.js';

/** What a run sees of the repository's refs, to be compared with what the last run saw. */
export interface RefCensus {
  /** How many tags there are, save those of previews. */
  tags: number;
  /** How many of them this push brought. */
  pushed: number;
  hasPackedRefs: boolean;
  hasReport: boolean;
}

/** With fewer than this gone, an admin has more likely deleted them by hand. */
const MANY_TAGS = 3;

function wereTagsLost(now: RefCensus, { tagCount = 0, packed }: LastRun): boolean {
  const gone = tagCount + now.pushed - now.tags;
  if (tagCount === 0 || gone <= 0) return false;
  // Deleting a tag removes neither the report's ref nor git's packed-refs file.
  const isDamaged = !now.hasReport || (packed === true && !now.hasPackedRefs);
  return isDamaged || (gone >= MANY_TAGS && gone > tagCount / 2);
}

/** The listed revisions that no usable tag asks for with the listed entry. */
export function untaggedIn(disk: TreesOnDisk, desired: DesiredTree, { retracted }: Goal): string[] {
  return [...(departureOf(desired, treeOn(disk, desired.tree), retracted)?.untagged ?? [])];
}

/**
 * The revisions in the root whose tags seem to have been lost since the last run. A tree that cannot be
 * read just now is noted by the prefix of its revisions, and looked at again by later runs.
 */
export function newlyInherited(
  goal: Goal,
  disk: TreesOnDisk,
  refs: RefCensus,
  lastRun: LastRun,
): string[] {
  const { time } = lastRun;
  const [knownTrees, leftLive] = [new Set(lastRun.trees), new Map(lastRun.live)];
  // A repository that was restored from a backup remembers a run from before the index was written.
  const isAheadOfLastRun = ({ tree }: DesiredTree) => {
    if (time === undefined) return false;
    const onDisk = treeOn(disk, tree);
    const wasSwitched = (onDisk.indexTime ?? 0) >= time && liveIn(onDisk) !== leftLive.get(tree);
    return wasSwitched || !knownTrees.has(tree);
  };
  const prefixOf = ({ tree }: DesiredTree) => revisionPrefix(tree, goal.hash);
  const inherited = new Set(lastRun.inherited);
  const wasUnread = (desired: DesiredTree) =>
    inherited.size > 0 && inherited.has(prefixOf(desired));
  const areLost = wereTagsLost(refs, lastRun);
  return goal.desiredTrees
    .filter((desired) => areLost || isAheadOfLastRun(desired) || wasUnread(desired))
    .flatMap((desired) =>
      treeOn(disk, desired.tree).mayHideRevisions
        ? prefixOf(desired)
        : untaggedIn(disk, desired, goal),
    );
}

export const missingTagsOf = (inherited: string[]): UnusableTag => ({
  kind: 'missing',
  label: 'tags that this repository lacks',
  revisions: new Set(inherited),
  cause: 'it seems to have lost them, or to be a backup from before they were pushed',
  cure: "in a clone, run: git push --tags <remote>; for builds, deploy again; then to give up the rest, which leaves live the newest revision that has a tag, in the host's repository, run: rm peghook/state/inherited && peghook sync",
});
