/** Reads the tags and the root, and works out the goal from them. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { findGoal } from '../decide/find-goal.js';
import type { RefCensus } from '../decide/inherited.js';
import type { LastRun } from '../decide/last-run.js';
import type { Repository } from '../git/repository.js';
import { globMatcher } from '../model/globs.js';
import { REPORT_REF } from '../model/refs.js';
import { PREVIEW, PREVIEW_MARKER, tagKind } from '../model/tags.js';
import { TagReader } from '../tags/tag-reader.js';
import type { PipelineContext } from './context.js';

export interface ReadOptions {
  full?: boolean;
  dryRun?: boolean;
  pushed: ReadonlySet<string>;
}

async function takeCensus(
  repo: Repository,
  tags: Map<string, string>,
  pushed: ReadonlySet<string>,
): Promise<RefCensus> {
  const names = [...tags.keys()].filter(
    (name) => !name.startsWith(PREVIEW) && name !== PREVIEW_MARKER,
  );
  return {
    tags: names.length,
    pushed: names.filter((name) => pushed.has(name)).length,
    hasPackedRefs: repo.hasPackedRefs(),
    hasReport: (await repo.objects.find(REPORT_REF).catch(() => undefined)) !== undefined,
  };
}

export async function readGoal(context: PipelineContext, lastRun: LastRun, options: ReadOptions) {
  const { repo, root, settings } = context;
  const { full, dryRun, pushed } = options;
  const now = context.clock();
  // With thousands of tags, git takes a while to list them. Meanwhile the cache of their meanings is read.
  const openReader = async () => {
    await nextTurn();
    repo.objects.warmUp();
    return new TagReader(context, full ? 'reread' : 'trust');
  };
  const [tags, reader] = await Promise.all([repo.tags(), openReader()]);
  const [reading, refs] = await Promise.all([reader.read(tags), takeCensus(repo, tags, pushed)]);

  const readUnmatched = async (globs: string[]) => {
    const isRelease = await globMatcher(settings.tag);
    const unmatched = new Map([...tags].filter(([name]) => !tagKind(name, isRelease)));
    return (await reader.read(unmatched, globs)).deployTags;
  };
  const hasMirrors = context.mirrors.length > 0;
  const inputs = { hash: root.hash, now, reading, refs, readUnmatched, root, settings, hasMirrors };
  const found = await findGoal({ ...inputs, lastRun, pushed });
  if (!dryRun) reader.save();
  return { ...found, refs, previews: reading.previews, tagCount: reading.count };
}
