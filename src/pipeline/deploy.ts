/**
 * read → provide (judge, stage, publish) → diff → apply (indices, sites) → mirrors → afterDeploy.
 * The hook, recovery, `status`, `verify`, a dry run and `peg sync` all come through here.
 */
import { apply } from '../decide/apply.js';
import { diff, type TreeChange } from '../decide/diff.js';
import { holdsOf } from '../decide/holds.js';
import { lastLiveTimes } from '../decide/last-live.js';
import { NO_LAST_RUN, remember, type LastRun } from '../decide/last-run.js';
import { pendingWork } from '../decide/pending.js';
import { providePreviews } from '../decide/previews.js';
import { provide } from '../decide/provide.js';
import { standingFailures, type Retry } from '../decide/retries.js';
import type { RootPlan } from '../mirror/updater.js';
import { desiredTreesOf, type Candidate } from '../model/candidates.js';
import { allOf, type Progress, type Work } from '../model/events.js';
import { tryEach } from '../model/groups.js';
import { UsageError } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import { pruneFolders } from '../root/publish.js';
import { diffLinks, shownPreviews, type LinkChange } from '../sites/links/diff.js';
import { siteSwitches } from '../sites/links/switch.js';
import type { PipelineContext } from './context.js';
import { readSite } from './read.js';
import type { RunResult } from './result.js';
import { rootPlace } from './root-place.js';
import { rootWriter } from './root-writer.js';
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
  /** What the last run handed on. */
  lastRun?: LastRun;
  progress?: Progress;
}

export async function deploy(
  context: PipelineContext,
  request: RunRequest = {},
): Promise<RunResult> {
  const umask = process.umask(context.root.umask);
  const tools = openTools(context, request.dryRun ?? false, request.progress);
  try {
    if (!request.dryRun) await tools.staging.recover();
    const plan = await provideRevisions(context, tools, request);
    if (request.dryRun) {
      const { outcomes } = plan;
      const mirrors = new Map(tools.mirrors.map((to) => [to.destination.name, to.owed(outcomes)]));
      const afterDeploy = tools.afterDeploy?.owed(outcomes) ?? [];
      const sites = plan.linkChanges.map(({ site }) => site);
      return { ...plan, applied: [], pending: pendingWork(plan, { sites, mirrors, afterDeploy }) };
    }

    const { applied, ...work } = await switchRoot(plan, tools, request.full ?? false);
    const result = { ...plan, ...allOf([plan, work]), applied, pending: [] };
    return { ...result, lastRun: remember(plan.lastRun, result, plan.rules, context.settings.tag) };
  } finally {
    tools.close();
    process.umask(umask);
  }
}

/** Puts the missing revisions in the root, where no index names them yet, and works out the rest. */
async function provideRevisions(
  context: PipelineContext,
  { judge, stager, repairer, staging }: Tools,
  request: RunRequest,
) {
  const { root } = context;
  const { keep, keepDays, latestLink, onDrift, sites, previewDays } = context.settings;
  const { trees, full, liveOnly, retry = 'all', pushed = new Set<string>() } = request;
  const now = context.clock();

  const hasMirrors = context.mirrors.length > 0;
  const read = await readSite(context, root, { lastRun: NO_LAST_RUN, ...request, now, hasMirrors });
  const { deployTags, disk, unusableTags, lastRun } = read;
  const unknown = trees?.find((tree) => !disk.has(tree));
  if (unknown !== undefined) {
    throw new UsageError(
      `no tag deploys the tree ${unknown}`,
      `peghook status --repo ${shellWord(context.repo.folder)} lists the trees`,
    );
  }
  const desiredTrees = read.desiredTrees.filter(({ tree }) => trees?.includes(tree) ?? true);
  const rules = {
    keep,
    keepDays,
    liveOnly,
    now,
    lastLive: lastLiveTimes(lastRun, disk, deployTags, now),
  };

  const previewWishes = desiredTreesOf(read.previews).filter(
    ({ tree }) => trees?.includes(tree) ?? true,
  );
  const { differences, ...repairs } = await repairer.repair(
    full ? [...desiredTrees, ...previewWishes] : [],
    disk,
  );
  const drifted = await repairer.holdDrifted(onDrift === 'abort' ? desiredTrees : [], disk);
  const holds = new Map([...holdsOf(desiredTrees, disk, unusableTags, pushed), ...drifted]);
  const standing = standingFailures(
    lastRun.failures,
    retry,
    [...desiredTrees, ...previewWishes],
    pushed,
  );
  const place = rootPlace(root, disk, latestLink, standing, judge, stager);
  const provided = await provide(desiredTrees, holds, place, rules);
  const shown = (tree: string) => shownPreviews(root, sites, tree);
  const { outcomes, ...previewed } = await providePreviews(
    provided.outcomes,
    read.previews,
    place,
    {
      now,
      previewDays,
      shown,
    },
  );
  const { linkChanges, ...surveyed } = await diffLinks(
    root,
    sites,
    outcomes,
    disk,
    full === true || staging.afterCrash,
  );
  const { changes, failures: unlinked } = diff(outcomes, place);

  const work = allOf([
    { events: [], failures: [...read.failures, ...unlinked] },
    repairs,
    provided,
    previewed,
    surveyed,
  ]);
  const inputs = {
    hash: root.hash,
    deployTags,
    desiredTrees,
    disk,
    unusableTags,
    pushed,
    rules,
    lastRun,
  };
  return {
    ...inputs,
    ...work,
    tagCount: read.tagCount,
    previews: read.previews,
    differences,
    outcomes,
    changes,
    linkChanges,
  };
}

/** Applies the diff to the root, and then sees to the mirrors and to `afterDeploy`. */
async function switchRoot(
  plan: Omit<RootPlan, 'vouchFor'> &
    Work & { changes: TreeChange[]; linkChanges: LinkChange[]; disk: TreesOnDisk },
  { staging, manifests, mirrors, afterDeploy, repairer }: Tools,
  full: boolean,
) {
  const { outcomes, changes, disk, desiredTrees } = plan;
  const { root } = staging;
  afterDeploy?.voidReceipts(changes);
  const switches = siteSwitches(staging, plan.linkChanges, outcomes);
  const unsurveyed = plan.failures.flatMap(({ what, tree = [] }) => (what === 'site' ? tree : []));
  const writer = rootWriter(staging, manifests);
  const switched = await apply({ changes, outcomes, switches, unsurveyed }, writer);
  // A tree whose old revision could not be removed has its new index all the same.
  const stuck = new Set(
    switched.failures.flatMap(({ what, tree, revision }) =>
      what === 'tree' && !revision ? tree : [],
    ),
  );
  const applied = outcomes.filter(({ tree }) => !stuck.has(tree));

  const changed = new Set(changes.map(({ tree }) => tree));
  await tryEach(applied, ({ tree, listed }) => {
    const isEmptied = listed.length === 0 && (staging.afterCrash || changed.has(tree));
    if (isEmptied && !treeOn(disk, tree).obstacle) pruneFolders(root, tree);
  });

  // A revision that has lain in the root may have been edited, and must not displace a mirror's good one.
  const vouchFor = async (candidate: Candidate) => {
    if (treeOn(disk, candidate.tree).revisions.has(candidate.revision))
      await repairer.checkWhole(candidate);
  };
  const mirrored = await Promise.all(mirrors.map((to) => to.update({ ...plan, vouchFor }, full)));
  const repair = (tree: string) =>
    repairer.repair(
      desiredTrees.filter((desired) => desired.tree === tree),
      root.readTrees([tree]),
    );
  const afterwards = afterDeploy ? [await afterDeploy.run(applied, repair)] : [];
  return { applied, ...allOf([switched, ...mirrored, ...afterwards]) };
}
