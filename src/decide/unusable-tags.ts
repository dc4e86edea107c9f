/** Sorts the tags into those that count in this run, and those that may have counted before. */
import { retractedIn, type DesiredTree } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';
import { literalGlob } from '../model/globs.js';
import { tooFarAhead } from '../model/order.js';
import { explain, type Explanation } from '../model/problem.js';
import { isRevision } from '../model/revision.js';
import { RETRACTION, type BadTag, type DeployTag, type Reading } from '../model/tags.js';
import { gitOnHost } from '../model/text.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { Goal, UnusableTag } from './goal.js';
import { departureOf } from './holds.js';
import type { LastRun } from './last-run.js';

const knownTag = ({ tag, date, targets }: DeployTag, why: Explanation): UnusableTag => ({
  kind: 'known',
  label: `the tag ${tag}`,
  revisions: new Set(targets.map(({ revision }) => revision)),
  date,
  ...why,
});

function unreadableTag(
  name: string,
  { error, formerly, date }: BadTag,
  newestCounted = Infinity,
): UnusableTag {
  if (formerly) return knownTag(formerly, explain(error));
  const common = { label: `the tag ${name}`, ...explain(error) };
  // If it ever took effect, it is no newer than the newest tag that the last run counted.
  const latest = date === undefined ? Infinity : Math.min(date, newestCounted);
  const dated = { ...common, date: Number.isFinite(latest) ? latest : ('unknown' as const) };
  // A revision tag's name says what it deploys.
  if (isRevision(name)) return { kind: 'known', revisions: new Set([name]), ...dated };
  return date === undefined ? { kind: 'tooLarge', ...common } : { kind: 'damaged', ...dated };
}

/** `newestCounted` is the date of the newest tag that the last run counted. */
export function classifyTags({ deployTags, bad }: Reading, now: number, newestCounted?: number) {
  const counted: DeployTag[] = [];
  const unusableTags: UnusableTag[] = [];
  const failures: Failure[] = [];

  for (const deployTag of deployTags) {
    const refusal = tooFarAhead(deployTag, now, newestCounted);
    if (!refusal) counted.push(deployTag);
    else {
      failures.push({ what: 'tag', tag: deployTag.tag, ...explain(refusal) });
      unusableTags.push(knownTag(deployTag, explain(refusal)));
    }
  }
  for (const [tag, badTag] of bad) {
    failures.push({ what: 'tag', tag, ...explain(badTag.error) });
    if (!badTag.isVoid && !tag.startsWith(RETRACTION))
      unusableTags.push(unreadableTag(tag, badTag, newestCounted));
  }
  // A bad revision tag stops being reported once the revision that it is named after is retracted.
  const retracted = retractedIn(failures.length > 0 ? counted : []);
  return {
    counted,
    unusableTags,
    failures: failures.filter(({ tag }) => !retracted.has(tag ?? '')),
  };
}

/**
 * The values of `peghook.tag` that the indices may have been written under. They tell a tag that has
 * stopped matching from one that never counted. Nothing means that any tag may have matched: no run
 * is remembered for some tree, and its index differs from the tags, or may do so on a mirror.
 */
export function formerGlobs(
  { trees, globs }: LastRun,
  { desiredTrees, retracted }: Goal,
  disk: TreesOnDisk,
  hasMirrors: boolean,
): string[] | undefined {
  const remembered = new Set(globs ? trees : []);
  const mayDiffer = (desired: DesiredTree) =>
    hasMirrors || departureOf(desired, treeOn(disk, desired.tree), retracted);
  const isUnknown = desiredTrees.some(
    (desired) => !remembered.has(desired.tree) && mayDiffer(desired),
  );
  return isUnknown ? undefined : (globs ?? []);
}

/** `v*` for `v1.2`, since the tags before and after it need to count too. */
const globLike = (tag: string) =>
  literalGlob(tag)
    .replace(/(?<=\D)\d[^/]*$/, '*')
    .replace(/^\d[^/]*$/, '[0-9]*');

/** A tag that `peghook.tag` does not match. */
export const unmatchedTag = (deployTag: DeployTag): UnusableTag =>
  knownTag(deployTag, {
    cause: 'peghook.tag does not match it',
    cure: `to give up their revisions, delete such tags on the host; to have them count again, ${gitOnHost('config', '--add', 'peghook.tag', globLike(deployTag.tag))}`,
  });
