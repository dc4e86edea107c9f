import { randomBytes } from 'node:crypto';
import type { AuthorRepository } from '../../git/author-repository.js';
import { buildMessage, buildTag, type BuildOrigin, type SourceCommit } from '../../model/builds.js';
import { ciJobIn } from '../../model/ci-job.js';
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
import type { RemoteView } from '../remote/view.js';

/** A revision to be made live, previewed or retracted. */
export interface TagRequest extends Target {
  commit: string;
  retract?: boolean;
  /** For a retraction: whether it takes away what is live, so that another revision must take its place. */
  wasLive?: boolean;
  /** The commit that its content was made from. A build from outside a clone has none. */
  source?: SourceCommit;
  /** For the tag of a build. */
  build?: Pick<BuildOrigin, 'note' | 'folder'>;
  /** For a preview that is to have one. */
  name?: string;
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
 * Each tag is dated after the newest tag of its tree, or of its preview's name, even if this machine's clock is behind.
 */
export function nameTags(
  { deployTags, bad, tagNames, report, previews }: RemoteView,
  requests: TagRequest[],
  identity: string,
  isPreview = false,
): NewTag[] {
  const takenNames = new Set([...deployTags.map(({ tag }) => tag), ...bad.keys()]);
  // The report also covers the tags that were not read.
  const newest = report?.newest ?? 0;
  return requests.map((request) => {
    const { tree, revision, build, source, name } = request;
    const earlier = deployTags.filter(({ targets }) =>
      targets.some((target) => target.tree === tree),
    );
    const namesakes = previews.filter((one) => name !== undefined && one.name === name);
    const seconds = dateAfter(
      [...earlier, ...namesakes],
      Math.max(dateOf(identity) ?? 0, newest + 1),
    );
    const date = `${seconds} ${identity.slice(-5)}`;
    const named = (tag: string, message = '') => ({ ...request, tag, message, date });

    if (request.retract) {
      const tag = RETRACTION + revision;
      return { ...named(tag, `Retract ${revision}\n`), isInClone: takenNames.has(tag) };
    }
    const salt = randomBytes(3).toString('hex');
    if (build) {
      const tag = buildTag(revision, seconds, salt, isPreview);
      const job = ciJobIn(process.env)?.url;
      return named(tag, buildMessage({ ...build, source, job }, request, name));
    }
    if (isPreview) {
      const tag = `${PREVIEW}${timeStamp(seconds)}-${revision}-${salt}`;
      return named(tag, releaseMessage(`Preview ${revision}`, request, { Name: name }));
    }
    const [last] = earlier.sort(newestFirst);
    if (last && tagNames?.has(last.tag) === false && fulfils(last, request))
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
  sign = false,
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
