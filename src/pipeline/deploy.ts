/**
 * One run: read the tags, reconcile the root, reconcile each mirror, run `reload` and `afterDeploy`, and leave notes
 * for the next run. The hook, recovery, `status`, `verify`, a dry run and `peg sync` all come through here.
 */
import { limitedTo, type Goal } from '../decide/goal.js';
import { rootWasLost } from '../decide/last-run.js';
import { pendingOnMirror } from '../decide/mirrors.js';
import { pendingInRoot } from '../decide/pending.js';
import type { TreeOutcome } from '../decide/place.js';
import { reconcile } from '../decide/reconcile.js';
import { remember } from '../decide/remember.js';
import { standingFailures, type Retry } from '../decide/retries.js';
import { ConfiguredMirror } from '../mirror/handle.js';
import type { Candidate } from '../model/candidates.js';
import { allOf, type Progress, type Work } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import { UsageError } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { PipelineContext } from './context.js';
import { readLastRun, writeLastRun } from './last-run-records.js';
import { readGoal } from './read.js';
import type { RunResult } from './result.js';
import { RootPlace } from './root-place.js';
import { forgetRemovedSites, removedSites } from './take-down-site.js';
import { openTools, type Tools } from './tools.js';

export interface RunRequest {
  /** Only these trees are touched. */
  trees?: string[];
  /** Only live revisions are written. */
  liveOnly?: boolean;
  /** Also read every published file and repair it, and trust no cache. */
  full?: boolean;
  /** Write nothing, and only say what is due. */
  dryRun?: boolean;
  /** The tags of the push that this run is for. */
  pushed?: ReadonlySet<string>;
  retry?: Retry;
  /** What failed before the run began, such as the tagging of a branch. It is reported with the rest. */
  failures?: Failure[];
  progress?: Progress;
}

export async function deploy(
  context: PipelineContext,
  request: RunRequest = {},
): Promise<RunResult> {
  const umask = process.umask(context.root.umask);
  const tools = openTools(context, request.dryRun ?? false, request.progress);
  try {
    return await runSteps(context, tools, request);
  } finally {
    tools.close();
    process.umask(umask);
  }
}

async function runSteps(
  context: PipelineContext,
  tools: Tools,
  request: RunRequest,
): Promise<RunResult> {
  const { full = false, dryRun = false, retry = 'all', pushed = new Set<string>() } = request;
  if (!dryRun) await tools.staging.recover();

  const before = readLastRun(context);
  const {
    refs,
    failures: badTags,
    ...read
  } = await readGoal(context, before, { full, dryRun, pushed });
  const { disk, lastRun } = read;
  const goal = requestedPart(context, read.goal, request);
  // What protects a held tree must outlive this run, even if it is killed.
  if (!dryRun && goal.unusableTags.length > 0) writeLastRun(context, lastRun);

  const { mismatches, holds, ...repairs } = await inspectRoot(context, tools, goal, disk, full);
  const standingFailure = standingFailures(lastRun.failures, retry, goal);
  const place = new RootPlace(context, tools, { standingFailure, full, dryRun }, disk);
  const inRoot = await reconcile(goal, place, { holds, dryRun });
  const work = allOf([
    { events: [], failures: [...(request.failures ?? []), ...badTags] },
    repairs,
    inRoot,
  ]);
  const linkChanges = inRoot.switches.map(({ change }) => change);
  const wasLost = rootWasLost(before, disk);
  const result = {
    ...read,
    ...inRoot,
    ...work,
    goal,
    pushed,
    mismatches,
    linkChanges,
    rootWasLost: wasLost,
  };

  const mirrors = openMirrors(context, tools, disk);
  if (dryRun) {
    const pending = [
      pendingInRoot(inRoot, disk),
      mirrors.flatMap((mirror) => pendingOnMirror(mirror, result)),
      tools.reload.pending(inRoot.outcomes),
      tools.afterDeploy?.pending(inRoot.outcomes) ?? [],
    ];
    return { ...result, pending: pending.flat() };
  }

  await place.removeEmptyTrees(inRoot);
  const mirrored = await Promise.all(mirrors.map((mirror) => mirror.update(result, full)));
  const { failures: mirrorFailures } = allOf(mirrored);
  forgetRemovedSites(context, inRoot.outcomes, mirrorFailures);
  const reloaded = await tools.reload.run(inRoot.outcomes, mirrorFailures.length > 0);
  const afterwards = await runAfterDeploy(context, tools, goal, inRoot.applied);

  const finished = { ...result, ...allOf([work, ...mirrored, reloaded, afterwards]) };
  const fromMirrors = mirrored.flatMap(({ inherited }) => inherited);
  const next = remember(lastRun, { ...finished, refs, fromMirrors, globs: context.settings.tag });
  writeLastRun(context, next);
  return { ...finished, lastRun: next, pending: [] };
}

function requestedPart(
  { repo }: PipelineContext,
  whole: Goal,
  { trees, liveOnly }: RunRequest,
): Goal {
  const unknown = trees?.find((name) => !whole.desiredTrees.some(({ tree }) => tree === name));
  if (unknown !== undefined) {
    throw new UsageError(
      `no tag deploys the tree ${unknown}`,
      `peghook status --repo ${shellWord(repo.folder)} lists the trees`,
    );
  }
  return { ...(trees ? limitedTo(whole, trees) : whole), rules: { ...whole.rules, liveOnly } };
}

/** Repairs the published revisions in a `full` run, and under `onDrift=abort` holds the trees that were edited. */
async function inspectRoot(
  { settings }: PipelineContext,
  { repairer }: Tools,
  goal: Goal,
  disk: TreesOnDisk,
  full: boolean,
) {
  const { desiredTrees, desiredPreviews } = goal;
  const repairs = await repairer.repair(full ? [...desiredTrees, ...desiredPreviews] : [], disk);
  const holds = await repairer.holdDrifted(settings.onDrift === 'abort' ? desiredTrees : [], disk);
  return { ...repairs, holds };
}

function openMirrors(context: PipelineContext, { repairer }: Tools, disk: TreesOnDisk) {
  // A revision that was in the root before this run may have been edited there.
  const checkAtRoot = async (candidate: Candidate) => {
    if (treeOn(disk, candidate.tree).revisions.has(candidate.revision))
      await repairer.checkWhole(candidate);
  };
  const source = { ...context, removedSites: removedSites(context), checkAtRoot };
  return context.mirrors.map((destination) => new ConfiguredMirror(destination, source));
}

async function runAfterDeploy(
  { root }: PipelineContext,
  { afterDeploy, repairer }: Tools,
  goal: Goal,
  applied: TreeOutcome[],
): Promise<Work> {
  const repair = (tree: string) =>
    repairer.repair(limitedTo(goal, [tree]).desiredTrees, root.readTrees([tree]));
  return afterDeploy ? afterDeploy.run(applied, repair) : allOf([]);
}
