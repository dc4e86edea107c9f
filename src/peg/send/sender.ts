/** The two ways by which tags reach the deploy remote. Those of builds go through the store, and never enter the clone. */
import { ProgressBar } from '../../cli/progress.js';
import type { AuthorRepository } from '../../git/author-repository.js';
import { REFUSED_REF } from '../../git/push-output.js';
import type { Progress } from '../../model/events.js';
import type { Problem } from '../../model/problem.js';
import type { PegContext } from '../context.js';
import type { Connection } from '../remote/connection.js';
import type { RemoteView } from '../remote/view.js';
import { deliver, tagRefspecs, type Reply } from './deliver.js';
import { makeTags, type NewTag } from './make-tags.js';
import { checkBuildOptions, type ReleaseOptions } from './options.js';

export interface Sent extends Reply {
  /** Set if the deploy remote took the tags, but the push to the forge then failed. */
  forgeFailure?: Problem;
}

export interface Sender {
  /** Where the tags are made. */
  repo: AuthorRepository;
  /** Throws, before the author is asked, if the tags cannot be sent. */
  check(newTags: NewTag[], options: ReleaseOptions): Promise<void> | void;
  /** Makes the tags and pushes them. It gives nothing under `--no-push`. */
  send(newTags: NewTag[], options: ReleaseOptions): Promise<Sent | undefined>;
}

export interface StoreContent {
  /** Writes to the store the objects that the tags point to. It is called only once the author has agreed. */
  fill: (progress: Progress) => Promise<unknown>;
  /**
   * Git leaves out of a push only what the parents of the pushed commits hold, and a build has no
   * parent. So the push also offers this commit, which has the build's content and the live commit as
   * its parent. It is offered under a name that git refuses, so only the build's tag is stored.
   */
  carrier?: string;
}

export function fromStore(
  context: PegContext,
  remote: Connection,
  view: RemoteView,
  { fill, carrier }: StoreContent,
): Sender {
  const { store } = remote;
  return {
    repo: store,
    check: (_newTags, options) => checkBuildOptions(context, view, options),
    async send(newTags, options) {
      const bar = new ProgressBar();
      await fill(bar.update).finally(() => bar.clear());
      await makeTags(store, newTags, options.sign);
      const tags = newTags.map(({ tag }) => tag);
      const refspecs = [...tagRefspecs(tags), ...(carrier ? [`${carrier}:${REFUSED_REF}`] : [])];
      const delivery = { via: store.remote, refspecs, tags, hasCarrier: carrier !== undefined };
      return deliver(context, remote, view, delivery, options);
    },
  };
}
