/** What a caller gives the pipeline, and the tools that are made from it. */
import { Clone } from '../git/clone.js';
import { LfsStore } from '../git/lfs.js';
import { MirrorUpdater, type Destination } from '../mirror/updater.js';
import type { Progress } from '../model/events.js';
import { RevisionInspector } from '../root/repair/inspector.js';
import { Repairer } from '../root/repair/repairer.js';
import { Checkout } from '../root/stage/checkout.js';
import { Stager } from '../root/stage/stager.js';
import { Staging } from '../root/staging.js';
import { AdminCommand } from '../system/admin-command.js';
import { AfterDeploy } from './after-deploy.js';
import { openJudge, type JudgeSetup } from './open-judge.js';

/** The host and `peg` each make one. */
export interface PipelineContext extends JudgeSetup {
  mirrors: Destination[];
  /** Seconds since 1970. */
  clock: () => number;
}

/** None of them touches the disk until it is used. A dry run gets none that writes revisions. */
export function openTools(setup: PipelineContext, dryRun: boolean, progress?: Progress) {
  const { repo, settings, records, root } = setup;
  const { stepTimeout } = settings;
  const { judge, manifests, store } = openJudge(setup);
  const staging = new Staging(root);
  const stores = [repo.folder, store.folder].map((folder) => `${folder}/objects`);
  const lfs = new LfsStore(repo, `${records.folder}/lfs.git`, stepTimeout * 1000);
  const sharesUrls = (tree: string) =>
    settings.latestLink || settings.sites.some((one) => one.tree === tree);
  const checkout = new Checkout(
    new Clone(`${records.folder}/clone`, stores),
    lfs,
    staging,
    sharesUrls,
  );
  const command = (name: 'check' | 'afterDeploy', cwd?: string) => {
    const text = settings[name];
    return text === undefined
      ? undefined
      : new AdminCommand(name, text, stepTimeout, () => staging.newPath(), cwd);
  };
  const [check, after] = [command('check'), command('afterDeploy', repo.folder)];
  const inspector = new RevisionInspector(root, judge, manifests);

  return {
    judge,
    manifests,
    staging,
    check,
    stager: dryRun
      ? undefined
      : new Stager(judge, checkout, manifests, staging, { check, progress }),
    repairer: new Repairer(inspector, staging, dryRun ? undefined : checkout, progress),
    afterDeploy: after && new AfterDeploy(after, records, staging),
    mirrors: setup.mirrors.map((to) => new MirrorUpdater(to, root, records, settings)),
    close(): void {
      store.close();
      lfs.clear();
      staging.close();
    },
  };
}

export type Tools = ReturnType<typeof openTools>;
