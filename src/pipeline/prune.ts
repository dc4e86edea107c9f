/** Which tags `peghook prune` may delete, by a dry run and the repository's commits. */
import { prunable } from '../decide/prunable.js';
import { buildCommit, buildIn, emptyCommit } from '../model/builds.js';
import { tryEach } from '../model/groups.js';
import { Problem } from '../model/problem.js';
import { PREVIEW, type DeployTag } from '../model/tags.js';
import type { PipelineContext } from './context.js';
import { readLastRun, writeLastRun } from './last-run-records.js';
import type { RunResult } from './result.js';

export type { Prunable } from '../decide/prunable.js';

/** `tips` are the deployed branches, each with the tag that the host made for its newest commit. */
export async function findPrunable(
  { repo }: PipelineContext,
  dryRun: RunResult,
  tips: { tag?: string }[],
) {
  // Git would drop the objects of lost tags for good, and no clone has those of a build.
  const held = dryRun.outcomes.find(({ hold }) => hold?.isPrecaution);
  if (held && dryRun.lastRun.inherited.length > 0) {
    throw new Problem(
      `nothing is pruned while the tags of ${held.tree} seem lost, since their content would go for good`,
      'peghook status says how to bring them back, or give them up',
    );
  }
  const tags = [...dryRun.deployTags, ...dryRun.previews];
  const builds = new Set(tags.flatMap(({ tag, commit }) => (buildIn(tag) ? commit : [])));
  // A retraction or a rollback can outlast the build's own tag. Then only the commit itself shows what it is.
  await tryEach(new Set(tags.map(({ commit }) => commit)), async (commit) => {
    if (!builds.has(commit) && buildCommit((await repo.objects.commit(commit)).tree).id === commit)
      builds.add(commit);
  });
  builds.delete(emptyCommit(repo.hash).id);
  return prunable(dryRun, builds, new Set(tips.map(({ tag }) => tag)));
}

/** Tells the next run that these tags were deleted on purpose, so that it does not take them for lost. */
export function notePruned(context: PipelineContext, deleted: DeployTag[]): void {
  const lastRun = readLastRun(context);
  const count = deleted.filter(({ tag }) => !tag.startsWith(PREVIEW)).length;
  if (lastRun.tagCount) writeLastRun(context, { ...lastRun, tagCount: lastRun.tagCount - count });
}
