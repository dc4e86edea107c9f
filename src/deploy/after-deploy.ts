import { liveIn } from '../model/changes.js';
import type { Revision } from '../model/plan.js';
import { touchedSince } from '../site/inspect.js';
import type { Context } from './context.js';
import { repairTrees } from './drift.js';
import type { Ledger } from './ledger.js';
import type { Run } from './run.js';
import { fileNameFor } from './state.js';
import { runStep } from './steps.js';

interface Receipt {
  /** The live revision for which the step last succeeded. */
  done?: string;
  /** Set while the step is owed: what was live before. */
  previous?: string;
}

const receiptOf = ({ state, site }: Context, tree: string) =>
  state.record<Receipt>(`receipts/${fileNameFor(tree)}`, site.root);

/** The live revisions for which `afterDeploy` has yet to succeed. */
export function owedSteps(context: Context, ledger: Ledger): Revision[] {
  if (!context.settings.afterDeploy) return [];
  return ledger.trees.flatMap(({ tree, kept: [live] }) =>
    live && receiptOf(context, tree).read()?.done !== live.revision ? [live] : [],
  );
}

/** Voids receipts before the indices change, so that no crash can lose a change and its return. */
export function voidReceipts({ context, ledger }: Run): void {
  if (!context.settings.afterDeploy) return;
  for (const { tree, kept } of ledger.trees) {
    const previous = liveIn(context.site.survey(tree));
    if (previous && previous !== kept[0]?.revision) receiptOf(context, tree).write({ previous });
  }
}

export async function runAfterDeploy(run: Run): Promise<void> {
  const { context, ledger, staging } = run;
  for (const live of owedSteps(context, ledger)) {
    const { tree, revision, deploy } = live;
    const receipt = receiptOf(context, tree);
    const { done, previous = done } = receipt.read() ?? {};
    const path = context.site.path(tree, revision);
    const started = await staging.clock();
    const succeeded = await runStep(run, 'afterDeploy', live, path, previous).then(
      () => true,
      (error: unknown) =>
        ledger.fail({ what: 'afterDeploy', tag: deploy.tag, tree, revision }, error),
    );
    // Whatever the step changed in the revision is put back.
    if (touchedSince(path, started)) await repairTrees(run, [tree]);
    if (succeeded) receipt.write({ done: revision });
  }
}
