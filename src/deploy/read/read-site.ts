/** The first step: what the tags ask for, and what the root holds. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { globMatcher } from '../../model/globs.js';
import { tagKind, treesOf } from '../../model/tags.js';
import type { Site } from '../../site/site.js';
import { sortTags, unmatchedTag } from '../plan/doubts.js';
import { hasUntaggedLines } from '../plan/holds.js';
import { wishesOf } from '../plan/wishes.js';
import type { TagSource } from './source.js';
import { TagReader } from './tag-reader.js';

export interface ReadOptions {
  now: number;
  /** Trees that were written before, whose tags may all be gone. */
  formerTrees: string[];
  /** The values of `peghook.tag` that the indices may have been written under, if they are known. */
  formerGlobs?: string[];
  hasMirrors: boolean;
  trustCache: boolean;
}

export async function readSite(source: TagSource, site: Site, options: ReadOptions) {
  const { now, formerTrees, formerGlobs, hasMirrors, trustCache } = options;
  const whileGitLists = async () => {
    await nextTurn();
    source.repo.objects.warmUp();
    const reader = new TagReader(source, trustCache ? 'trust' : 'doubt');
    return { reader, former: site.survey(formerTrees) };
  };
  const [tags, { reader, former }] = await Promise.all([source.repo.tags(), whileGitLists()]);
  const reading = await reader.read(tags);
  const newTrees = [...treesOf(reading.deploys)].filter((tree) => !former.has(tree));
  const states = new Map([...former, ...site.survey(newTrees)]);
  const { counted, doubts, failures } = sortTags(reading, states, now);
  const wishes = wishesOf(counted, states.keys());

  // A tag that no longer matches must not pass for one that the admin deleted. If the former globs
  // are not known, any tag may have matched, and a mirror may hold what the root has lost.
  const guessed = !formerGlobs && (hasMirrors || hasUntaggedLines(wishes, states));
  const globs = formerGlobs?.join() === source.settings.tag.join() ? [] : formerGlobs;
  if (guessed || globs?.length) {
    const isRelease = await globMatcher(source.settings.tag);
    const others = new Map([...tags].filter(([name]) => !tagKind(name, isRelease)));
    for (const deploy of (await reader.read(others, globs ?? ['**'])).deploys) {
      doubts.push(unmatchedTag(deploy, !guessed));
    }
  }
  return { deploys: counted, wishes, states, doubts, failures, saveCache: () => reader.save() };
}
