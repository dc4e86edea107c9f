import { Clone } from '../git/clone.js';
import { LfsStore } from '../git/lfs.js';
import { Inspector } from '../site/inspect.js';
import { Staging } from '../site/staging.js';
import type { Context } from './context.js';
import type { Ledger } from './ledger.js';
import { ContentLister } from './list-content.js';

/** The tools of one pass through the pipeline. None touches the disk until it is used. */
export class Run {
  readonly lister: ContentLister;
  readonly staging: Staging;
  readonly clone: Clone;
  readonly lfs: LfsStore;
  readonly inspector = new Inspector();
  /** The revisions that have passed the content checks, though this run does not write them. */
  readonly checked = new Set<string>();

  constructor(
    readonly context: Context,
    readonly ledger: Ledger,
  ) {
    const { repo, site, state, settings, owner } = context;
    this.lister = new ContentLister(context);
    this.staging = new Staging(site, owner);
    const stores = [repo.folder, this.lister.submodules.store.folder];
    this.clone = new Clone(
      `${state.folder}/clone`,
      stores.map((folder) => `${folder}/objects`),
    );
    this.lfs = new LfsStore(repo, `${state.folder}/lfs.git`, settings.stepTimeout * 1000);
  }

  close(): void {
    this.lister.close();
    this.lfs.clear();
    this.staging.close();
  }
}
