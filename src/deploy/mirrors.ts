/** Which trees each mirror is owed, and the receipts that say so. */
import { envWithoutGit } from '../git/run.js';
import { rcloneMirror } from '../mirror/rclone.js';
import { rsyncMirror } from '../mirror/rsync.js';
import { indexText } from '../model/index-text.js';
import type { TreePlan } from '../model/plan.js';
import { revisionPrefix } from '../model/revision.js';
import type { Context } from './context.js';
import type { Ledger } from './ledger.js';
import type { Run } from './run.js';
import { sendTrees } from './send-trees.js';
import { fileNameFor } from './state.js';

const receiptsOf = ({ state, site }: Context, mirror: string) =>
  state.record<[tree: string, stamp: string][]>(`mirrors/${fileNameFor(mirror)}`, site.root);

/** Stands for all that a mirror should hold, and not hold, of a tree. */
function stampOf({ repo, settings }: Context, { plan }: Ledger, { tree, kept, expired }: TreePlan) {
  const prefix = revisionPrefix(tree, repo.hash);
  const retracted = [...plan.retracted].filter((revision) => revision.startsWith(prefix));
  return fileNameFor(
    [indexText(kept), expired.length, retracted.sort(), settings.latestLink].join(),
  );
}

/** The trees that a mirror is not known to be up to date with. */
export function owedTo(context: Context, ledger: Ledger, mirror: string): TreePlan[] {
  const receipts = new Map(receiptsOf(context, mirror).read());
  return ledger.trees.filter((plan) => receipts.get(plan.tree) !== stampOf(context, ledger, plan));
}

async function updateMirror(run: Run, name: string, full: boolean): Promise<void> {
  const { context, ledger } = run;
  const { repo, settings, owner } = context;
  // Other authors write to peg's server too, so a receipt would prove nothing there.
  const trees = full || !owner ? ledger.trees : owedTo(context, ledger, name);
  if (trees.length === 0) return;
  const record = receiptsOf(context, name);
  const receipts = new Map(record.read());
  for (const { tree } of trees) receipts.delete(tree);
  record.write([...receipts]);

  const open = name.startsWith('rsync:') ? rsyncMirror : rcloneMirror;
  const timeoutMs = owner ? settings.stepTimeout * 1000 : undefined;
  const options = { cwd: repo.git.cwd, env: envWithoutGit(), timeoutMs };
  const mirror = open(name.slice(name.indexOf(':') + 1), options);
  const { sent, faults } = await sendTrees(run, mirror, trees, full);
  for (const { tree, revision } of sent)
    ledger.events.push({ outcome: 'mirrored', tree, revision, detail: name });
  for (const [tree, error] of faults) ledger.fail({ what: 'mirror', mirror: name, tree }, error);
  for (const plan of trees)
    if (!faults.has(plan.tree)) receipts.set(plan.tree, stampOf(context, ledger, plan));
  record.write([...receipts]);
}

export async function updateMirrors(run: Run, full = false): Promise<void> {
  const mirrors = [...new Set(run.context.settings.mirror)];
  // The run's folder is made once, before the mirrors race for it.
  if (mirrors.length > 1) await run.staging.newPath();
  await Promise.all(
    mirrors.map((mirror) =>
      updateMirror(run, mirror, full).catch((error: unknown) =>
        run.ledger.fail({ what: 'mirror', mirror }, error),
      ),
    ),
  );
}
