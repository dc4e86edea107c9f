/**
 * tags → deploys → plan → checkout → stage → publish → mirrors and steps.
 * The hook, recovery, a dry run and `peg sync` all come through here.
 */
import { liveIn } from '../model/changes.js';
import { currentDate, dateAfter } from '../model/order.js';
import { UsageError } from '../model/problem.js';
import { pruneFolders, publishRevisions, removeRevisions, writeIndices } from '../site/publish.js';
import { runAfterDeploy, voidReceipts } from './after-deploy.js';
import { rehearse } from './check-content.js';
import { summaryOf, type Context } from './context.js';
import { holdBlockedTrees, repairTrees } from './drift.js';
import { Ledger, type Scope } from './ledger.js';
import { updateMirrors } from './mirrors.js';
import { TagReader } from './read-deploys.js';
import { Run } from './run.js';
import { Stager } from './stage.js';

export interface DeployOptions extends Scope {
  /** Also read every published file and repair it, and trust no cache. */
  full?: boolean;
  /** Write nothing. The ledger then tells what is due. */
  dryRun?: boolean;
}

export async function deploy(context: Context, options: DeployOptions = {}): Promise<Ledger> {
  const umask = process.umask(context.site.umask);
  const run = await openRun(context, options);
  try {
    if (!options.dryRun) await run.staging.recover();
    if (options.full) await repairTrees(run, undefined, options.dryRun);
    await holdBlockedTrees(run);
    if (options.dryRun) await rehearse(run);
    else {
      const stager = new Stager(run);
      await publishMissing(run, stager);
      voidReceipts(run);
      await switchIndices(run);
      await stager.seal();
      await updateMirrors(run, options.full);
      await runAfterDeploy(run);
    }
    return run.ledger;
  } finally {
    run.close();
    process.umask(umask);
  }
}

/** Reads the tags, and makes the plan. */
export async function openRun(context: Context, options: DeployOptions): Promise<Run> {
  const { owner } = context;
  const { tags, reader } = await TagReader.open(context, { cache: !options.full });
  const reading = await reader.read(tags);
  const record = summaryOf(context);
  const former = (owner && record.read()?.trees) || [];
  // An author's clock may be slow, and must not make sound tags look as if from the future.
  const ledger = new Ledger(context, reading, owner ? currentDate() : Infinity, options, former);

  const trees = new Set([...former, ...ledger.plan.trees.keys()]);
  const unknown = options.trees?.find((tree) => !trees.has(tree));
  if (unknown !== undefined) {
    throw new UsageError(`no tag deploys the tree ${unknown}`, 'peghook status lists the trees');
  }
  if (!options.dryRun) {
    reader.save();
    if (owner) record.write({ trees: [...trees], newest: dateAfter(reading.deploys, 1) - 1 });
  }
  return new Run(context, ledger);
}

async function publishMissing({ ledger, staging }: Run, stager: Stager): Promise<void> {
  for (let staged; (staged = await stager.stageMissing()).length > 0;) {
    const published = await publishRevisions(staging, staged, ({ target }, error) =>
      ledger.failRevision(target, error),
    );
    for (const { target, duration } of published) {
      const { deploy, tree, revision } = target;
      ledger.events.push({ outcome: 'published', tag: deploy.tag, tree, revision, duration });
    }
  }
}

/** A revision's line leaves the index before its folder leaves the disk. */
async function switchIndices({ ledger, staging, context }: Run): Promise<void> {
  const hold = ({ tree }: { tree: string }, error: unknown) => ledger.holdTree(tree, error);
  const { changes } = ledger;
  const before = new Map(changes.map(({ tree }) => [tree, liveIn(context.site.survey(tree))]));
  const written = await writeIndices(staging, changes, hold);
  for (const { tree, index, listed } of written) {
    if (index === undefined) continue;
    const [live] = listed;
    const outcome = live && live.revision !== before.get(tree) ? 'live' : 'indexed';
    ledger.events.push({ outcome, tag: live?.deploy.tag, tree, revision: live?.revision });
  }

  const unwanted = written.flatMap(({ tree, remove }) =>
    remove.map((revision) => ({ tree, revision })),
  );
  for (const removed of await removeRevisions(staging, unwanted, hold)) {
    ledger.events.push({ outcome: 'removed', ...removed });
  }
  for (const { tree, kept } of ledger.trees) {
    if (kept.length > 0) continue;
    const emptied = staging.afterCrash || written.some((change) => change.tree === tree);
    if (emptied && !context.site.survey(tree).obstacle) {
      pruneFolders(context.site, tree);
    }
  }
}
