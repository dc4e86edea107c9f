/** The first step: what the tags ask for, and what the root holds. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { globMatcher } from '../model/globs.js';
import { tagKind, treesOf } from '../model/tags.js';
import type { ContentRoot } from '../root/content-root.js';
import {
  formerGlobs,
  LOST_PACKED_REFS,
  classifyTags,
  inheritedLines,
  unmatchedTag,
} from '../decide/unusable-tags.js';
import type { LastRun } from '../decide/last-run.js';
import { retractedIn, desiredTreesOf } from '../model/candidates.js';
import type { TagSource } from '../tags/source.js';
import { TagReader } from '../tags/tag-reader.js';

export interface ReadOptions {
  now: number;
  lastRun: LastRun;
  hasMirrors: boolean;
  full?: boolean;
  dryRun?: boolean;
  pushed?: ReadonlySet<string>;
}

export async function readSite(source: TagSource, root: ContentRoot, options: ReadOptions) {
  const { now, lastRun, hasMirrors, full, dryRun, pushed } = options;
  const whileGitLists = async () => {
    await nextTurn();
    source.repo.objects.warmUp();
    const reader = new TagReader(source, full ? 'reread' : 'trust');
    return { reader, former: root.readTrees(lastRun.trees) };
  };
  const [tags, { reader, former }] = await Promise.all([source.repo.tags(), whileGitLists()]);
  const reading = await reader.read(tags);
  const { counted, unusableTags, failures } = classifyTags(reading, now, lastRun.newestCounted);
  const trees = new Set([...lastRun.trees, ...treesOf(reading.deployTags)]);
  // A site's tree may have only previews. One with an index that no tag explains is left alone.
  const untagged = source.settings.sites.map(({ tree }) => tree).filter((tree) => !trees.has(tree));
  for (const [tree, { lines }] of root.readTrees(untagged)) if (lines.size === 0) trees.add(tree);
  // A retraction holds even in a tree that no tag names and no run remembers. A push looks only for its own.
  const retractions = counted.filter(
    ({ tag, retracts }) => retracts && (!pushed?.size || pushed.has(tag)),
  );
  for (const tree of root.findTrees(retractedIn(retractions), trees)) trees.add(tree);
  const disk = new Map([
    ...former,
    ...root.readTrees([...trees].filter((tree) => !former.has(tree))),
  ]);
  const packed = source.repo.hasPackedRefs();
  // A move to reftable deletes that file, and loses no tag.
  if (lastRun.packed && !packed && source.repo.hasRefFiles) unusableTags.push(LOST_PACKED_REFS);
  const desiredTrees = desiredTreesOf(counted, disk.keys());

  const globs = formerGlobs(lastRun, desiredTrees, disk, hasMirrors);
  if (globs?.length !== 0 && globs?.join() !== source.settings.tag.join()) {
    const isRelease = await globMatcher(source.settings.tag);
    const others = new Map([...tags].filter(([name]) => !tagKind(name, isRelease)));
    for (const deployTag of (await reader.read(others, globs ?? ['**'])).deployTags) {
      unusableTags.push(unmatchedTag(deployTag));
    }
  }
  if (lastRun.inherited) unusableTags.push(inheritedLines(lastRun.inherited));
  if (!dryRun) reader.save();
  return {
    deployTags: counted,
    previews: reading.previews,
    tagCount: reading.count,
    desiredTrees,
    disk,
    unusableTags,
    failures,
    lastRun: { ...lastRun, globs, packed: packed || lastRun.packed },
  };
}
