import { Judge } from '../content/judge.js';
import { Submodules, type SubmoduleAccess } from '../content/submodules.js';
import type { Repository } from '../git/repository.js';
import { SubmoduleStore } from '../git/submodules.js';
import type { ContentRoot } from '../root/content-root.js';
import { Manifests } from '../root/stage/manifests.js';
import type { RecordStore } from '../system/records.js';
import type { Settings } from './settings.js';

export interface JudgeSetup {
  repo: Repository;
  settings: Settings;
  records: RecordStore;
  root: ContentRoot;
  submodules: SubmoduleAccess;
}

/** A judge that starts from what was last written to the site. Close the `store` after use. */
export function openJudge({ repo, settings, records, root, submodules }: JudgeSetup) {
  const store = new SubmoduleStore(
    repo,
    `${records.folder}/modules.git`,
    settings.stepTimeout * 1000,
  );
  const manifests = new Manifests(records, root);
  const lastWritten = (tree: string) => manifests.of(tree)?.summary;
  const judge = new Judge(repo.objects, settings, new Submodules(store, submodules), lastWritten);
  return { judge, manifests, store };
}
