/** The first step: what the tags ask for, and what the root holds. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { globMatcher } from '../model/globs.js';
import { tagKind, treesOf } from '../model/tags.js';
import type { Site } from '../root/content-root.js';
import {
  formerGlobs,
  LOST_PACKED_REFS,
  classifyTags,
  inheritedLines,
  unmatchedTag,
} from '../decide/unusable-tags.js';
import type { Memory } from '../decide/last-run.js';
import { retractedIn, wishesOf } from '../model/candidates.js';
import type { TagSource } from '../tags/source.js';
import { TagReader } from '../tags/tag-reader.js';

export interface ReadOptions {
  now: number;
  memory: Memory;
  hasMirrors: boolean;
  full?: boolean;
  dryRun?: boolean;
  pushed?: ReadonlySet<string>;
}

export async function readSite(source: TagSource, site: Site, options: ReadOptions) {
  const { now, memory, hasMirrors, full, dryRun, pushed } = options;
  const whileGitLists = async () => {
    await nextTurn();
    source.repo.objects.warmUp();
    const reader = new TagReader(source, full ? 'reread' : 'trust');
    return { reader, former: site.survey(memory.trees) };
  };
  const [tags, { reader, former }] = await Promise.all([source.repo.tags(), whileGitLists()]);
  const reading = await reader.read(tags);
  const { counted, doubts, failures } = classifyTags(reading, now, memory.newestCounted);
  const trees = new Set([...memory.trees, ...treesOf(reading.deploys)]);
  // A site's tree may have only previews. One with an index that no tag explains is left alone.
  const untagged = source.settings.sites.map(({ tree }) => tree).filter((tree) => !trees.has(tree));
  for (const [tree, { lines }] of site.survey(untagged)) if (lines.size === 0) trees.add(tree);
  // A retraction holds even in a tree that no tag names and no run remembers. A push looks only for its own.
  const retractions = counted.filter(
    ({ tag, retracts }) => retracts && (!pushed?.size || pushed.has(tag)),
  );
  for (const tree of site.findTrees(retractedIn(retractions), trees)) trees.add(tree);
  const states = new Map([
    ...former,
    ...site.survey([...trees].filter((tree) => !former.has(tree))),
  ]);
  const packed = source.repo.hasPackedRefs();
  // A move to reftable deletes that file, and loses no tag.
  if (memory.packed && !packed && source.repo.hasRefFiles) doubts.push(LOST_PACKED_REFS);
  const wishes = wishesOf(counted, states.keys());

  const globs = formerGlobs(memory, wishes, states, hasMirrors);
  if (globs?.length !== 0 && globs?.join() !== source.settings.tag.join()) {
    const isRelease = await globMatcher(source.settings.tag);
    const others = new Map([...tags].filter(([name]) => !tagKind(name, isRelease)));
    for (const deploy of (await reader.read(others, globs ?? ['**'])).deploys) {
      doubts.push(unmatchedTag(deploy));
    }
  }
  if (memory.inherited) doubts.push(inheritedLines(memory.inherited));
  if (!dryRun) reader.save();
  return {
    deploys: counted,
    previews: reading.previews,
    tagCount: reading.count,
    wishes,
    states,
    doubts,
    failures,
    memory: { ...memory, globs, packed: packed || memory.packed },
  };
}
