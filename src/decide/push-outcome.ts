/** What became of the tags of one push. */
import type { Failure } from '../model/failure.js';
import { likelyNewestFirst } from '../model/order.js';
import { revisionPrefix, type HashName, type Target } from '../model/revision.js';
import type { DeployTag } from '../model/tags.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { IndexLine, TreeOutcome } from './provide.js';
import { retractedIn, type DesiredTree } from '../model/candidates.js';

/** A pushed tag that has no fault, but is not live in one of its trees. */
export interface NotLive {
  deployTag: DeployTag;
  target: Target;
  /** The newer tag that is live. Without one, the revision is retracted. */
  newer?: DeployTag;
}

export interface PushOutcome {
  /** The failures that keep a pushed tag from taking effect. */
  own: Failure[];
  others: Failure[];
  notLive: NotLive[];
}

export interface RunSummary {
  hash: HashName;
  deployTags: DeployTag[];
  previews?: DeployTag[];
  desiredTrees: DesiredTree[];
  /** As the run found them. */
  disk: TreesOnDisk;
  /** The outcomes that the run brought about in full. */
  applied: TreeOutcome[];
  failures: Failure[];
}

/** By tree, for the trees whose outcome was applied. */
type LiveLines = Map<string, IndexLine | undefined>;

/** The revisions that should have gone live in place of retracted ones, and have not. */
function successors(
  { desiredTrees, deployTags }: RunSummary,
  retracts: Set<string>,
  live: LiveLines,
) {
  const dateOfRetracted = new Map<string, number>();
  for (const { date, targets } of retracts.size > 0 ? deployTags : []) {
    for (const { tree } of targets.filter(({ revision }) => retracts.has(revision))) {
      dateOfRetracted.set(tree, Math.max(date, dateOfRetracted.get(tree) ?? 0));
    }
  }
  return desiredTrees.flatMap(({ tree, candidates }) => {
    const date = dateOfRetracted.get(tree);
    if (date === undefined) return [];
    const end = candidates.findIndex(({ revision }) => revision === live.get(tree)?.revision);
    const passedOver = end < 0 ? candidates : candidates.slice(0, end);
    return passedOver.filter(({ tags }) => tags[0].date <= date).map(({ revision }) => revision);
  });
}

export function pushOutcome(tags: ReadonlySet<string>, run: RunSummary): PushOutcome {
  const pushed = run.deployTags.filter(({ tag }) => tags.has(tag)).sort(likelyNewestFirst);
  const live: LiveLines = new Map(run.applied.map(({ tree, listed }) => [tree, listed[0]]));
  const retracts = retractedIn(pushed);
  const targets = pushed.flatMap((deployTag) =>
    deployTag.targets.map((target) => ({ deployTag, target })),
  );
  const revisions = new Set([
    ...targets.map(({ target }) => target.revision),
    ...(run.previews ?? []).flatMap(({ tag, targets: own }) =>
      tags.has(tag) ? own.map(({ revision }) => revision) : [],
    ),
    ...successors(run, retracts, live),
  ]);
  // Only the push's newest tag for a tree is meant to be live.
  const meant = new Map(targets.toReversed().map((item) => [item.target.tree, item]));

  const isLive = ({ tree, revision, entry }: Target) =>
    live.get(tree)?.revision === revision && live.get(tree)?.entry === entry;
  const isOwn = ({ what, tag = '', tree = '', revision = '' }: Failure) => {
    if (what === 'tag') return tags.has(tag);
    if (what === 'revision') return revisions.has(revision);
    // A site that does not follow its tree serves what the push was meant to replace.
    if (what === 'site')
      return [...revisions, ...retracts].some((name) =>
        name.startsWith(revisionPrefix(tree, run.hash)),
      );
    if (what !== 'tree') return false;
    if (revision) return retracts.has(revision);
    const unfinished = !live.has(tree) || treeOn(run.disk, tree).mayHideRevisions === true;
    const stillThere = (name: string) =>
      unfinished && name.startsWith(revisionPrefix(tree, run.hash));
    const target = meant.get(tree)?.target;
    return (target !== undefined && !isLive(target)) || [...retracts].some(stillThere);
  };
  const own = run.failures.filter(isOwn);
  const failed = new Set(
    own.map(({ what, tag, tree, revision }) => `${what} ${revision ?? tree ?? tag ?? ''}`),
  );

  const notLive = [...meant.values()].flatMap(({ deployTag, target }): NotLive | [] => {
    const { tree, revision } = target;
    const subjects = [`tag ${deployTag.tag}`, `tree ${tree}`, `revision ${revision}`];
    if (isLive(target) || subjects.some((subject) => failed.has(subject))) return [];
    const retracted = run.desiredTrees[0]?.retracted.has(revision);
    const newer = retracted ? undefined : live.get(tree)?.tags?.[0];
    return retracted || newer ? { deployTag, target, newer } : [];
  });
  return { own, others: run.failures.filter((failure) => !isOwn(failure)), notLive };
}
