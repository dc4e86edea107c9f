/** The objects that carry out the steps, made from a context. */
import { Judge } from '../content/judge.js';
import { Submodules } from '../content/submodules.js';
import { Clone } from '../git/clone.js';
import { LfsStore } from '../git/lfs.js';
import { SubmoduleStore } from '../git/submodules.js';
import type { Progress } from '../model/events.js';
import type { TimedRevisions } from '../root/file-times.js';
import { RevisionInspector } from '../root/repair/inspector.js';
import { Repairer } from '../root/repair/repairer.js';
import { Checkout } from '../root/stage/checkout.js';
import { Manifests } from '../root/stage/manifests.js';
import { Stager, type StagerOptions } from '../root/stage/stager.js';
import { Staging } from '../root/staging.js';
import { adviceOnFiles } from '../sites/advice.js';
import { AdminCommand } from '../system/admin-command.js';
import { AfterDeploy } from './after-deploy.js';
import type { PipelineContext } from './context.js';
import { Reload } from './reload.js';

/** A judge that starts from what was last written to the root. Close the `store` after use. */
export function openJudge({ repo, settings, records, root, submodules }: PipelineContext) {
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

/** None of them touches the disk until it is used. A dry run gets none that writes revisions. */
export function openTools(context: PipelineContext, dryRun: boolean, progress?: Progress) {
  const { repo, settings, records, root } = context;
  const { stepTimeout } = settings;
  const { judge, manifests, store } = openJudge(context);
  const staging = new Staging(root);
  const stores = [repo.folder, store.folder].map((folder) => `${folder}/objects`);
  const lfs = new LfsStore(repo, `${records.folder}/lfs.git`, stepTimeout * 1000);
  const timed: TimedRevisions = (tree) =>
    settings.sites.some((site) => site.tree === tree)
      ? 'all'
      : settings.latestLink
        ? 'live'
        : 'none';
  const checkout = new Checkout(new Clone(`${records.folder}/clone`, stores), lfs, staging);
  const command = (name: 'check' | 'afterDeploy' | 'reload', cwd?: string) => {
    const text = settings[name];
    return text === undefined
      ? undefined
      : new AdminCommand(name, text, stepTimeout, () => staging.newPath(), cwd);
  };
  const [check, after] = [command('check'), command('afterDeploy', repo.folder)];
  const advise: StagerOptions['advise'] = (tree, added, removed) =>
    settings.sites.flatMap((site) =>
      site.tree === tree ? adviceOnFiles(site, added, removed) : [],
    );
  const inspector = new RevisionInspector(root, judge, manifests);

  return {
    judge,
    manifests,
    staging,
    check,
    stager: dryRun
      ? undefined
      : new Stager(judge, checkout, manifests, staging, { timed, check, advise, progress }),
    repairer: new Repairer(
      inspector,
      staging,
      manifests,
      timed,
      dryRun ? undefined : checkout,
      progress,
    ),
    afterDeploy: after && new AfterDeploy(after, records, staging),
    reload: new Reload(context, command('reload', repo.folder)),
    close(): void {
      store.close();
      lfs.clear();
      staging.close();
    },
  };
}

export type Tools = ReturnType<typeof openTools>;
