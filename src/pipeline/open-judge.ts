import type { Repository } from '../git/repository.js';
import { SubmoduleStore } from '../git/submodules.js';
import type { Settings } from '../model/git-config.js';
import type { Site } from '../root/content-root.js';
import { Manifests } from '../root/stage/manifests.js';
import type { State } from '../system/records.js';
import { Judge } from '../content/judge.js';
import { Submodules, type SubmoduleAccess } from '../content/submodules.js';

export interface JudgeSetup {
  repo: Repository;
  settings: Settings;
  state: State;
  site: Site;
  submodules: SubmoduleAccess;
}

/** A judge that starts from what was last written to the site. Close the `store` after use. */
export function openJudge({ repo, settings, state, site, submodules }: JudgeSetup) {
  const store = new SubmoduleStore(
    repo,
    `${state.folder}/modules.git`,
    settings.stepTimeout * 1000,
  );
  const manifests = new Manifests(state, site);
  const lastWritten = (tree: string) => manifests.of(tree)?.summary;
  const judge = new Judge(repo.objects, settings, new Submodules(store, submodules), lastWritten);
  return { judge, manifests, store };
}
