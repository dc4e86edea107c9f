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

/** A revision to be made live, previewed or retracted. */
export interface TagRequest extends Target {
  commit: string;
  retract?: boolean;
  /** For the tag of a build. */
  build?: { note: string; source?: SourceCommit };
}

export interface NewTag extends TagRequest {
  tag: string;
  message: string;
  date: string;
  /** Whether the clone has this tag already, and has only to push it. */
  isInClone?: boolean;
}

/** Whether a tag deploys what the request asks for, and nothing else. */
function fulfils({ targets }: DeployTag, { revision, entry }: TagRequest): boolean {
  return targets.length === 1 && targets[0]?.revision === revision && targets[0].entry === entry;
}

/**
 * Gives each request a tag's name, message and date. `identity` is git's tagger line, with the time now.
 * Each tag is dated after the newest tag of its tree, even if this machine's clock is behind.
 */
export function nameTags(
  { remote }: PegContext,
  { deployTags, bad }: History,
  requests: TagRequest[],
  identity: string,
  isPreview = false,
): NewTag[] {
  const takenNames = new Set([...deployTags.map(({ tag }) => tag), ...bad.keys()]);
  const remoteTags = remote?.tags;
  // If no tags were read, the report gives the date of the newest.
  const newest = deployTags.length === 0 ? (remote?.report?.newest ?? 0) : 0;
  return requests.map((request) => {
    const { tree, revision, build } = request;
    const earlier = deployTags.filter(({ targets }) =>
      targets.some((target) => target.tree === tree),
    );
    const seconds = dateAfter(earlier, Math.max(dateOf(identity) ?? 0, newest + 1));
    const date = `${seconds} ${identity.slice(-5)}`;
    const named = (tag: string, message = '') => ({ ...request, tag, message, date });

    if (request.retract) {
      const tag = RETRACTION + revision;
      return { ...named(tag, `Retract ${revision}\n`), isInClone: takenNames.has(tag) };
    }
    const salt = randomBytes(3).toString('hex');
    if (build) {
      const tag = buildTag(revision, seconds, salt, isPreview);
      return named(tag, buildMessage(build.note, request, build.source));
    }
    if (isPreview) {
      const tag = `${PREVIEW}${timeStamp(seconds)}-${revision}-${salt}`;
      return named(tag, releaseMessage(`Preview ${revision}`, request));
    }
    const [last] = earlier.sort(newestFirst);
    if (last && remoteTags?.has(last.tag) === false && fulfils(last, request))
      return { ...named(last.tag), commit: last.commit, isInClone: true };
    if (!takenNames.has(revision) && !/[\r\n]/.test(tree))
      return named(revision, revisionMessage(request));
    // The revision's own name is taken, or its message cannot hold the tree's. So use a release tag.
    return named(rollbackTag(revision, seconds), releaseMessage(`Make ${revision} live`, request));
  });
}

/** Notes each tag in `made` as it is made, so that the caller can delete them after a failure. */
export async function makeTags(
  repo: AuthorRepository,
  newTags: NewTag[],
  sign: boolean,
  made: string[] = [],
) {
  // One at a time when signing, which may ask for a passphrase.
  for (const batch of batches(newTags, sign ? 1 : 16)) {
    await allEnded(
      batch.map(async ({ tag, commit, message, date }) => {
        await repo.tag(tag, commit, message, date, sign);
        made.push(tag);
      }),
    );
  }
}
