/** `--if-newer`: CI jobs may end out of order, and an older commit's job must not replace a newer one's deploy. */
import type { SourceCommit } from '../../model/builds.js';
import { UsageError } from '../../model/problem.js';
import type { DeployTag } from '../../model/tags.js';
import type { PegContext } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import type { Revision } from '../remote/view.js';
import { warning } from '../terminal.js';

/** The commit that a live revision was made from: its own, or for a build, the one that its tag notes. */
export async function sourceOfLive(context: PegContext, { tag }: Revision) {
  await context.contact();
  await context.fetchTags();
  const deployTag = (await context.history()).deployTags.find((other) => other.tag === tag);
  return deployTag && sourceOf(context, deployTag);
}

export async function sourceOf(
  { repo }: PegContext,
  deployTag: DeployTag,
): Promise<SourceCommit | undefined> {
  if (isBuildTag(deployTag)) return deployTag.source;
  const { date, subject } = await repo.objects.commit(deployTag.commit);
  return { commit: deployTag.commit, date, subject };
}

export async function isNewer({ repo }: PegContext, live: SourceCommit, ours: SourceCommit) {
  if (live.commit === ours.commit) return false;
  return (await repo.descends(live.commit, ours.commit)) ?? live.date > ours.date;
}

/** Gives false if `--if-newer` holds `ours` back. Without the flag, that case gets a warning. */
export async function mayReplace(
  context: PegContext,
  tree: string,
  ours: SourceCommit | undefined,
  live: SourceCommit | undefined,
  { ifNewer }: { ifNewer?: boolean },
): Promise<boolean> {
  if (ifNewer && !ours) {
    throw new UsageError(
      '--if-newer compares commits, and there is none here',
      'run peg in a clone of the source, or leave the flag out',
    );
  }
  if (!ours || !live || !(await isNewer(context, live, ours))) return true;
  const [theirs, own] = [live, ours].map(({ commit }) => commit.slice(0, 12));
  warning(
    `the live revision of ${tree} is from ${theirs ?? ''} (${live.subject}), which is newer than ${own ?? ''}`,
    ifNewer ? 'it stays, as --if-newer asks' : 'to deploy nothing in such a case, pass --if-newer',
  );
  return !ifNewer;
}
