/** Takes a build, or a tag about one, from the store to the host. */
import { REFUSED_REF, type PushOptions } from '../../git/remote.js';
import type { BuildStore } from '../../git/build-store.js';
import type { Progress } from '../../model/events.js';
import { makeTags, type NewTag } from './make-tags.js';
import { pushToHost, tagRefspecs, type Pushed } from './push.js';

export interface BuildUpload {
  store: BuildStore;
  /** Writes to the store the objects that the tags point to. It is called only once the author has agreed. */
  fill?: (progress?: Progress) => Promise<unknown>;
  /**
   * Git leaves out of a push only what the parents of the pushed commits hold, and a build has no
   * parent. So the push also offers this commit, which has the build's content and the live commit as
   * its parent. It is offered under a name that git refuses, so only the build's tag is stored.
   */
  carrier?: string;
}

export async function sendUpload(
  { store, carrier }: BuildUpload,
  newTags: NewTag[],
  sign: boolean,
  options: PushOptions,
): Promise<Pushed> {
  await makeTags(store, newTags, sign);
  const refspecs = tagRefspecs(newTags.map(({ tag }) => tag));
  if (carrier) refspecs.push(`${carrier}:${REFUSED_REF}`);
  return pushToHost(store.remote, refspecs, { ...options, hasCarrier: Boolean(carrier) });
}
