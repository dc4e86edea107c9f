import { randomBytes } from 'node:crypto';
import type { AuthorRepository } from '../../git/author-repository.js';
import { buildMessage, buildTag, type SourceCommit } from '../../model/builds.js';
import { allEnded, batches } from '../../model/groups.js';
import { dateOf } from '../../model/objects.js';
import { dateAfter, newestFirst } from '../../model/order.js';
import type { Target } from '../../model/revision.js';
import {
  PREVIEW,
  releaseMessage,
  RETRACTION,
  revisionMessage,
  rollbackTag,
  timeStamp,
} from '../../model/tags.js';
import type { DeployTag } from '../../model/tags.js';
import type { PegContext } from '../context.js';
import type { History } from '../remote/view.js';

export interface TagRequest extends Target {
  commit: string;
  retract?: boolean;
  /** For the tag of a build. */
  build?: { note: string; source?: SourceCommit };
}

export interface Tagged extends TagRequest {
  tag: string;
  message: string;
  date: string;
  /** Whether the clone has this tag already, and has only to push it. */
  waiting?: boolean;
}

/** Whether a tag that is not pushed yet would do just what `change` asks. */
function doesIt({ targets }: DeployTag, { revision, entry }: TagRequest): boolean {
  return targets.length === 1 && targets[0]?.revision === revision && targets[0].entry === entry;
}

/** Each tag is dated after its tree's newest, whatever this machine's clock says. */
export function nameTags(
  { remote }: PegContext,
  { deployTags, bad }: History,
  changes: TagRequest[],
  identity: string,
  isPreview = false,
): Tagged[] {
  const own = new Set([...deployTags.map(({ tag }) => tag), ...bad.keys()]);
  const there = remote?.tags;
  // With no tags read, the report's date stands for all of them.
  const newest = deployTags.length === 0 ? (remote?.report?.newest ?? 0) : 0;
  return changes.map((change) => {
    const { tree, revision, build } = change;
    const earlier = deployTags.filter(({ targets }) =>
      targets.some((target) => target.tree === tree),
    );
    const seconds = dateAfter(earlier, Math.max(dateOf(identity) ?? 0, newest + 1));
    const date = `${seconds} ${identity.slice(-5)}`;
    const named = (tag: string, message = '') => ({ ...change, tag, message, date });

    if (change.retract) {
      const tag = RETRACTION + revision;
      return { ...named(tag, `Retract ${revision}\n`), waiting: own.has(tag) };
    }
    const salt = randomBytes(3).toString('hex');
    if (build) {
      const tag = buildTag(revision, seconds, salt, isPreview);
      return named(tag, buildMessage(build.note, change, build.source));
    }
    if (isPreview) {
      const tag = `${PREVIEW}${timeStamp(seconds)}-${revision}-${salt}`;
      return named(tag, releaseMessage(`Preview ${revision}`, change));
    }
    const [last] = earlier.sort(newestFirst);
    if (last && there?.has(last.tag) === false && doesIt(last, change))
      return { ...named(last.tag), commit: last.commit, waiting: true };
    if (!own.has(revision) && !/[\r\n]/.test(tree)) return named(revision, revisionMessage(change));
    // A revision has one tag of its own. To be live again, it takes a release tag.
    return named(rollbackTag(revision, seconds), releaseMessage(`Make ${revision} live`, change));
  });
}

/** Notes each tag in `made` as it is made, so that a failure can take them back. */
export async function makeTags(
  repo: AuthorRepository,
  tagged: Tagged[],
  sign: boolean,
  made: string[] = [],
) {
  // One at a time when signing, which may ask for a passphrase.
  for (const batch of batches(tagged, sign ? 1 : 16)) {
    await allEnded(
      batch.map(async ({ tag, commit, message, date }) => {
        await repo.tag(tag, commit, message, date, sign);
        made.push(tag);
      }),
    );
  }
}
