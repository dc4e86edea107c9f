import type { Repository } from '../git/repository.js';
import type { Settings } from '../model/config.js';
import type { Site } from '../site/site.js';
import type { State } from './state.js';

/** Where tags are read from. */
export interface TagSource {
  repo: Repository;
  settings: Settings;
  state: State;
}

/** All that the pipeline works with. The host and `peg` each make one. */
export interface Context extends TagSource {
  site: Site;
  /** The repository that claims the root. `peg` claims none. */
  owner?: string;
  /** What relative submodule URLs start from. */
  url: string;
  /** Set by `peg`: an author's own git may fetch any submodule, and may have it already. */
  ownSubmodules?: (commit: string) => Promise<string | undefined>;
  progress?: (label: string, done: number, total: number) => void;
}

/** What the host's last run knew of the tags: every tree so far, and the newest date. */
export const summaryOf = ({ state, site }: Context) =>
  state.record<{ trees: string[]; newest: number }>('summary', site.root);
