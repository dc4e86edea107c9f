import type { Repository } from '../git/repository.js';
import type { SiteSettings } from '../sites/settings.js';
import type { RecordStore } from '../system/records.js';

/** Where tags are read from, and where what they mean is cached. */
export interface TagContext {
  repo: Repository;
  settings: { tag: string[]; maxFiles: number; sites: SiteSettings[] };
  records: RecordStore;
}
