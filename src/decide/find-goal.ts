/** The first step of a run: from the tags, the root and the last run to a goal. */
import { desiredTreesOf, retractedIn } from '../model/candidates.js';
import type { HashName } from '../model/revision.js';
import { treesOf, type DeployTag, type Reading } from '../model/tags.js';
import { liveIn, type TreesOnDisk } from '../model/tree-on-disk.js';
import { withoutStaleRequests, type Goal } from './goal.js';
import { waitingRequests } from './holds.js';
import { missingTagsOf, newlyInherited, type RefCensus } from './inherited.js';
import { lastLiveTimes } from './last-live.js';
import type { LastRun } from './last-run.js';
import type { Retention } from './retention.js';
import { classifyTags, formerGlobs, unmatchedTag } from './unusable-tags.js';

export interface GoalInputs {
  hash: HashName;
  now: number;
  reading: Reading;
  refs: RefCensus;
  /** Reads the tags that `peghook.tag` does not match, but that `globs` do. */
  readUnmatched(globs: string[]): Promise<DeployTag[]>;
  root: {
    readTrees(trees: Iterable<string>): TreesOnDisk;
    /** The trees, other than the `known` ones, that have a folder for any of the revisions. */
    findTrees(revisions: Set<string>, known: Set<string>): string[];
  };
  settings: Retention & { tag: string[]; previewDays: number; sites: { tree: string }[] };
  hasMirrors: boolean;
  lastRun: LastRun;
  /** The tags of the push that this run is for. */
  pushed: ReadonlySet<string>;
}

/** The trees that peghook looks after, and what the root has of each. */
function readOurTrees(inputs: GoalInputs, counted: DeployTag[]): TreesOnDisk {
  const { root, reading, lastRun, settings, pushed } = inputs;
  const trees = new Set([...lastRun.trees, ...treesOf(reading.deployTags)]);
  // A site's tree may have only previews so far. If it has an index that no tag explains, it is left alone.
  const untagged = settings.sites.map(({ tree }) => tree).filter((tree) => !trees.has(tree));
  for (const [tree, { lines }] of root.readTrees(untagged)) if (lines.size === 0) trees.add(tree);
  // A retraction holds even in a tree that no tag names and no run remembers. Searching the root
  // for such trees takes time, so a push searches only for its own retractions.
  const retractions = pushed.size > 0 ? counted.filter(({ tag }) => pushed.has(tag)) : counted;
  for (const tree of root.findTrees(retractedIn(retractions), trees)) trees.add(tree);
  return root.readTrees(trees);
}

/** `lastRun` in the result also has what was learnt on the way, such as revisions that have lost their tags. */
export async function findGoal(inputs: GoalInputs) {
  const { hash, now, reading, refs, settings, pushed, lastRun: before } = inputs;
  const { counted, unusableTags, failures } = classifyTags(reading, now, before.newestCounted);
  const disk = readOurTrees(inputs, counted);
  const { keep, keepDays, previewDays } = settings;
  const lastLive = lastLiveTimes(before, disk, counted, now);
  const asked: Goal = {
    hash,
    desiredTrees: desiredTreesOf(counted, disk.keys()),
    desiredPreviews: desiredTreesOf(reading.previews),
    retracted: retractedIn(counted),
    unusableTags,
    pushed,
    waiting: new Set(before.waiting),
    rules: { keep, keepDays, previewDays, now, lastLive },
  };

  const globs = formerGlobs(before, asked, disk, inputs.hasMirrors);
  if (globs?.length !== 0 && globs?.join() !== settings.tag.join()) {
    const unmatched = await inputs.readUnmatched(globs ?? ['**']);
    for (const deployTag of unmatched) unusableTags.push(unmatchedTag(deployTag));
  }
  const lost = newlyInherited(asked, disk, refs, before);
  const inherited = [...new Set([...before.inherited, ...lost])];
  if (inherited.length > 0) unusableTags.push(missingTagsOf(inherited));

  const live = new Set([...disk.values()].map(liveIn));
  const lostAndLive = lost.filter((revision) => live.has(revision));
  const goal = withoutStaleRequests(asked, lostAndLive);
  const waiting = waitingRequests(goal, () => unusableTags.length > 0);
  const lastRun = { ...before, globs, inherited, waiting };
  return { goal, disk, deployTags: counted, failures, lastRun };
}
