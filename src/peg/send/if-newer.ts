/** CI jobs may end out of order, and the older must not replace the newer. */
import type { SourceCommit } from '../../model/builds.js';
import { UsageError } from '../../model/problem.js';
import type { Deploy } from '../../model/tags.js';
import type { Author } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import type { Revision } from '../remote/view.js';
import { warning } from '../terminal.js';

/** The commit that a live revision was made from: its own, or for a build, the one that its tag notes. */
export async function sourceOfLive(author: Author, { tag }: Revision) {
  await author.contact();
  await author.fetchTags();
  const deploy = (await author.history()).deploys.find((other) => other.tag === tag);
  return deploy && sourceOf(author, deploy);
}

export async function sourceOf(
  { repo }: Author,
  deploy: Deploy,
): Promise<SourceCommit | undefined> {
  if (isBuildTag(deploy)) return deploy.source;
  const { date, subject } = await repo.objects.commit(deploy.commit);
  return { commit: deploy.commit, date, subject };
}

export async function isNewer({ repo }: Author, live: SourceCommit, ours: SourceCommit) {
  if (live.commit === ours.commit) return false;
  return (await repo.descends(live.commit, ours.commit)) ?? live.date > ours.date;
}

/** Gives false if `--if-newer` holds `ours` back. Without the flag, that case gets a warning. */
export async function mayReplace(
  author: Author,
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
  if (!ours || !live || !(await isNewer(author, live, ours))) return true;
  const [theirs, own] = [live, ours].map(({ commit }) => commit.slice(0, 12));
  warning(
    `the live revision of ${tree} is from ${theirs ?? ''} (${live.subject}), which is newer than ${own ?? ''}`,
    ifNewer ? 'it stays, as --if-newer asks' : 'to deploy nothing in such a case, pass --if-newer',
  );
  return !ifNewer;
}
