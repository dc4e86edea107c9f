/** What the pipeline works on. The host and `peg` each make one, and the steps cannot tell which did. */
import type { SubmoduleAccess } from '../content/submodules.js';
import type { Repository } from '../git/repository.js';
import type { Destination } from '../mirror/handle.js';
import { openMirror } from '../mirror/open.js';
import type { ToolOptions } from '../mirror/tool.js';
import { ContentRoot } from '../root/content-root.js';
import type { RecordStore } from '../system/records.js';
import type { Settings } from './settings.js';

export interface PipelineContext {
  repo: Repository;
  settings: Settings;
  records: RecordStore;
  root: ContentRoot;
  submodules: SubmoduleAccess;
  mirrors: Destination[];
  /** Whether each run leaves notes for the next. The host's do. `peg` may write another root each time. */
  remembersRuns: boolean;
  /** Seconds since 1970. */
  clock: () => number;
}

/** The content root in `folder`. See `ContentRoot` for `owner` and `group`. */
export const openRoot = (repo: Repository, folder: string, owner?: string, group?: number) =>
  new ContentRoot(folder, repo.hash, owner, group);

/** `name` is a value of `peghook.mirror`, such as `rsync:web2:/srv/www`. */
export const mirrorNamed = (name: string, options: ToolOptions): Destination => ({
  name,
  open: () => openMirror(name, options),
});

export { probeRsync } from '../mirror/rsync.js';
