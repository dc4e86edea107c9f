import { batches } from '../model/groups.js';
import { dateOf } from '../model/objects.js';
import { dateAfter } from '../model/order.js';
import type { Target } from '../model/revision.js';
import { releaseMessage, RETRACTION, revisionMessage, rollbackTag } from '../model/tags.js';
import type { Author, History } from './author.js';

export interface Change extends Target {
  commit: string;
  retract?: boolean;
  /** A tag of this clone that already does it, and has only to take effect. */
  waiting?: string;
}

export type Tagged = Change & { tag: string; message: string; date: string };

/** Each tag is dated after its tree's newest, whatever this machine's clock says. */
export async function planTags(
  { repo }: Author,
  { deploys, bad }: History,
  changes: Change[],
): Promise<Tagged[]> {
  const identity = await repo.identity();
  const taken = new Set([...deploys.map(({ tag }) => tag), ...bad.keys()]);
  return changes.map((change) => {
    const { tree, revision } = change;
    const earlier = deploys.filter(({ targets }) => targets.some((target) => target.tree === tree));
    const seconds = dateAfter(earlier, dateOf(identity) ?? 0);
    const date = `${seconds} ${identity.slice(-5)}`;
    const named = (tag: string, message: string) => ({
      ...change,
      tag: change.waiting ?? tag,
      message,
      date,
    });
    if (change.retract) return named(RETRACTION + revision, `Retract ${revision}\n`);
    if (!taken.has(revision) && !/[\r\n]/.test(tree))
      return named(revision, revisionMessage(change));
    // A revision has one tag of its own. To be live again, it takes a release tag.
    const message = releaseMessage(`Make ${revision} live`, change);
    return named(rollbackTag(revision, seconds), message);
  });
}

/** Notes each tag in `made` as it is made, so that a failure can take them back. */
export async function makeTags({ repo }: Author, tagged: Tagged[], sign: boolean, made: string[]) {
  const due = tagged.filter(({ waiting }) => !waiting);
  // One at a time when signing, which may ask for a passphrase.
  for (const batch of batches(due, sign ? 1 : 16)) {
    const results = await Promise.allSettled(
      batch.map(async ({ tag, commit, message, date }) => {
        await repo.tag(tag, commit, message, date, sign);
        made.push(tag);
      }),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}
