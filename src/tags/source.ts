import type { Repository } from '../git/repository.js';
import type { Settings } from '../model/git-config.js';
import type { State } from '../system/records.js';

/** Where tags are read from, and where what they mean is cached. */
export interface TagSource {
  repo: Repository;
  settings: Pick<Settings, 'tag' | 'maxFiles' | 'sites'>;
  state: State;
}
