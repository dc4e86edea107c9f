/** What `promote` and `rollback` share: a new tag on a commit that the host has. No content is sent. */
import { Problem } from '../../model/problem.js';
import { TAGS } from '../../model/refs.js';
import type { PegContext } from '../context.js';
import { fetchCommits, USE_SHALLOW_CLONE } from '../remote/fetch.js';
import { tagDetails } from '../remote/tag-details.js';
import { isBuild, type RemoteView, type Revision } from '../remote/view.js';
import { fromClone } from './from-clone.js';
import type { TagRequest } from './make-tags.js';
import { fromStore } from './sender.js';

/** The request that makes `target` live, and its sender. `note` is for the tag of a build. */
export async function redeploying(
  context: PegContext,
  view: RemoteView,
  target: Revision,
  note: string,
) {
  const { remote } = context;
  const { tree, revision, entry, tag = '' } = target;
  const details = (await tagDetails(context, [tag])).get(tag);
  const unfetched = new Problem(`this clone could not fetch ${tag}`, USE_SHALLOW_CLONE);
  if (!details) throw unfetched;
  const { commit, source, folder, objects } = details;
  const request: TagRequest = { tree, revision, entry, commit, source };
  if (remote && isBuild(target)) {
    const sender = fromStore(context, remote, view, {
      fill: () => remote.store.addTagObjects(objects),
    });
    return { request: { ...request, build: { note, folder } }, sender };
  }
  // A preview's tag is not in the clone, so its commit may not be either.
  if (remote && !target.deployTag) {
    const { skipped } = await fetchCommits(context, remote, [TAGS + tag], ['--refmap=']);
    if (skipped.length > 0) throw unfetched;
  }
  return { request, sender: fromClone(context, view) };
}
