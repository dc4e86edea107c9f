/** Sorts the tags into those that count in this run, and those that may have counted before. */
import { retractedIn, type DesiredTree } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';
import { literalGlob } from '../model/globs.js';
import { tooFarAhead } from '../model/order.js';
import { explain } from '../model/problem.js';
import { isRevision } from '../model/revision.js';
import { RETRACTION, type DeployTag, type Reading } from '../model/tags.js';
import { gitOnHost } from '../model/text.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import { departureOf, type UnusableTag } from './holds.js';
import type { LastRun } from './last-run.js';

const factsOf = ({ tag, date, targets }: DeployTag) => ({
  source: `the tag ${tag}`,
  date,
  revisions: new Set(targets.map(({ revision }) => revision)),
});

export function classifyTags(
  { deployTags, bad }: Pick<Reading, 'deployTags' | 'bad'>,
  now: number,
  newest?: number,
) {
  const counted: DeployTag[] = [];
  const unusableTags: UnusableTag[] = [];
  const failures: Failure[] = [];

  for (const deployTag of deployTags) {
    const refusal = tooFarAhead(deployTag, now, newest);
    if (!refusal) counted.push(deployTag);
    else {
      failures.push({ what: 'tag', tag: deployTag.tag, ...explain(refusal) });
      unusableTags.push({ ...factsOf(deployTag), ...explain(refusal) });
    }
  }
  for (const [tag, { error, isVoid, formerly, date }] of bad) {
    failures.push({ what: 'tag', tag, ...explain(error) });
    if (isVoid || tag.startsWith(RETRACTION)) continue;
    // Whatever took effect is no newer than the newest tag of the last run.
    const byName = {
      date: date && Math.min(date, newest ?? Infinity),
      source: `the tag ${tag}`,
      revisions: isRevision(tag) ? new Set([tag]) : undefined,
    };
    unusableTags.push({ ...(formerly ? factsOf(formerly) : byName), ...explain(error) });
  }
  // Retracting the revision that a bad revision tag is named after settles it.
  const retracted = retractedIn(failures.length > 0 ? counted : []);
  return {
    counted,
    unusableTags,
    failures: failures.filter(({ tag }) => !retracted.has(tag ?? '')),
  };
}

/**
 * The values of `peghook.tag` that the indices may have been written under, so that a tag which no
 * longer matches does not pass for a deleted one. It gives `undefined` if any tag may have matched, because a
 * tree that is not remembered has an index that departs from the tags, or may have one on a mirror.
 */
export function formerGlobs(
  { trees, globs }: Pick<LastRun, 'trees' | 'globs'>,
  desiredTrees: DesiredTree[],
  disk: TreesOnDisk,
  hasMirrors: boolean,
): string[] | undefined {
  const remembered = new Set(globs ? trees : []);
  const isUnknown = desiredTrees.some(
    (desired) =>
      !remembered.has(desired.tree) &&
      (hasMirrors || departureOf(desired, treeOn(disk, desired.tree))),
  );
  return isUnknown ? undefined : (globs ?? []);
}

/** `v*` for `v1.2`, since the tags before and after it need to count too. */
const globLike = (tag: string) =>
  literalGlob(tag)
    .replace(/(?<=\D)\d[^/]*$/, '*')
    .replace(/^\d[^/]*$/, '[0-9]*');

/** A tag that `peghook.tag` does not match. */
export const unmatchedTag = (deployTag: DeployTag): UnusableTag => ({
  ...factsOf(deployTag),
  cause: 'peghook.tag does not match it',
  cure: `to give up their revisions, delete such tags on the host; to have them count again, ${gitOnHost('config', '--add', 'peghook.tag', globLike(deployTag.tag))}`,
});

/** Git never empties or deletes that file, so the tags that were in it have not been deleted. */
export const LOST_PACKED_REFS: UnusableTag = {
  source: 'tags that are lost',
  cause: "the repository's packed-refs file is missing or empty",
  cure: `in a clone, run: git push --tags <remote>; or to give them up, ${gitOnHost('pack-refs')}`,
};

/** An index that was there before the install may come from tags that a backup lacks. */
export const inheritedLines = (revisions: string[]): UnusableTag => ({
  source: 'tags that this repository lacks',
  revisions: new Set(revisions),
  // Only a revision with no tag is in doubt, and not the order of those that have one.
  date: -Infinity,
  cause: 'the content root had them when peghook was installed',
  cure: "in a clone, run: git push --tags <remote>; for builds, deploy again; then to give up the rest, which leaves live the newest revision that has a tag, in the host's repository, run: rm peghook/state/inherited && peghook sync",
});
