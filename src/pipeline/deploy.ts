/**
 * read → provide (judge, stage, publish) → diff → apply (indices, sites) → mirrors → afterDeploy.
 * The hook, recovery, `status`, `verify`, a dry run and `peg sync` all come through here.
 */
import { allOf, type Work } from '../model/events.js';
import { tryEach } from '../model/groups.js';
import { UsageError } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import { stateOf, type TreeStates } from '../model/tree-on-disk.js';
import type { Difference } from '../root/repair/compare.js';
import { pruneFolders } from '../root/publish.js';
import { apply } from '../decide/apply.js';
import type { RootPlan } from '../mirror/updater.js';
import { rootWriter } from './root-writer.js';
import { diff, type Change } from '../decide/diff.js';
import { holdsOf } from '../decide/holds.js';
import { lastLiveTimes } from '../decide/last-live.js';
import { NO_MEMORY, remember, type Memory } from '../decide/last-run.js';
import { pendingWork, type Pending } from '../decide/pending.js';
import { providePreviews } from '../decide/previews.js';
import { provide, type Outcome } from '../decide/provide.js';
import { standingFailures, type Retry } from '../decide/retries.js';
import type { RunSummary } from '../decide/push-outcome.js';
import { wishesOf, type Candidate } from '../model/candidates.js';
import { readSite } from './read.js';
import { openTools, type Setup, type Tools } from './context.js';
import { siteSwitches } from '../sites/links/switch.js';
import { shownPreviews, surveySites, type SiteChange } from '../sites/links/diff.js';
import { rootPlace } from './root-place.js';
import type { Progress } from '../root/stage/stager.js';

export interface Request {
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
  memory?: Memory;
  progress?: Progress;
}

export interface Result extends RunSummary, Work {
  /** How many deploy tags there are, good or bad. */
  tagCount: number;
  pushed: ReadonlySet<string>;
  outcomes: Outcome[];
  changes: Change[];
  siteChanges: SiteChange[];
  /** What a `full` run found in the published revisions. */
  differences: Difference[];
  /** What a dry run found to be due. */
  pending: Pending[];
  /** For the next run. */
  memory: Memory;
}

export async function deploy(setup: Setup, request: Request = {}): Promise<Result> {
  const umask = process.umask(setup.site.umask);
  const tools = openTools(setup, request.dryRun ?? false, request.progress);
  try {
    if (!request.dryRun) await tools.staging.recover();
    const plan = await provideRevisions(setup, tools, request);
    if (request.dryRun) {
      const { outcomes } = plan;
      const mirrors = new Map(tools.mirrors.map((to) => [to.destination.name, to.owed(outcomes)]));
      const afterDeploy = tools.afterDeploy?.owed(outcomes) ?? [];
      const sites = plan.siteChanges.map(({ site }) => site);
      return { ...plan, applied: [], pending: pendingWork(plan, { sites, mirrors, afterDeploy }) };
    }

    const { applied, ...work } = await switchRoot(plan, tools, request.full ?? false);
    const result = { ...plan, ...allOf([plan, work]), applied, pending: [] };
    return { ...result, memory: remember(plan.memory, result, plan.rules, setup.settings.tag) };
  } finally {
    tools.close();
    process.umask(umask);
  }
}

/** Puts the missing revisions in the root, where no index names them yet, and works out the rest. */
async function provideRevisions(
  setup: Setup,
  { judge, stager, repairer, staging }: Tools,
  request: Request,
) {
  const { site } = setup;
  const { keep, keepDays, latestLink, onDrift, sites, previewDays } = setup.settings;
  const { trees, full, liveOnly, retry = 'all', pushed = new Set<string>() } = request;
  const now = setup.clock();

  const hasMirrors = setup.mirrors.length > 0;
  const read = await readSite(setup, site, { memory: NO_MEMORY, ...request, now, hasMirrors });
  const { deploys, states, doubts, memory } = read;
  const unknown = trees?.find((tree) => !states.has(tree));
  if (unknown !== undefined) {
    throw new UsageError(
      `no tag deploys the tree ${unknown}`,
      `peghook status --repo ${shellWord(setup.repo.folder)} lists the trees`,
    );
  }
  const wishes = read.wishes.filter(({ tree }) => trees?.includes(tree) ?? true);
  const rules = {
    keep,
    keepDays,
    liveOnly,
    now,
    lastLive: lastLiveTimes(memory, states, deploys, now),
  };

  const previewWishes = wishesOf(read.previews).filter(({ tree }) => trees?.includes(tree) ?? true);
  const { differences, ...repairs } = await repairer.repair(
    full ? [...wishes, ...previewWishes] : [],
    states,
  );
  const drifted = await repairer.holdDrifted(onDrift === 'abort' ? wishes : [], states);
  const holds = new Map([...holdsOf(wishes, states, doubts, pushed), ...drifted]);
  const standing = standingFailures(memory.failures, retry, [...wishes, ...previewWishes], pushed);
  const root = rootPlace(site, states, latestLink, standing, judge, stager);
  const provided = await provide(wishes, holds, root, rules);
  const shown = (tree: string) => shownPreviews(site, sites, tree);
  const { outcomes, ...previewed } = await providePreviews(provided.outcomes, read.previews, root, {
    now,
    previewDays,
    shown,
  });
  const { siteChanges, ...surveyed } = await surveySites(
    site,
    sites,
    outcomes,
    states,
    full === true || staging.afterCrash,
  );
  const { changes, failures: unlinked } = diff(outcomes, root);

  const work = allOf([
    { events: [], failures: [...read.failures, ...unlinked] },
    repairs,
    provided,
    previewed,
    surveyed,
  ]);
  const inputs = { hash: site.hash, deploys, wishes, states, doubts, pushed, rules, memory };
  return {
    ...inputs,
    ...work,
    tagCount: read.tagCount,
    previews: read.previews,
    differences,
    outcomes,
    changes,
    siteChanges,
  };
}

/** Applies the diff to the root, and then sees to the mirrors and to `afterDeploy`. */
async function switchRoot(
  plan: Omit<RootPlan, 'vouchFor'> &
    Work & { changes: Change[]; siteChanges: SiteChange[]; states: TreeStates },
  { staging, manifests, mirrors, afterDeploy, repairer }: Tools,
  full: boolean,
) {
  const { outcomes, changes, states, wishes } = plan;
  const { site } = staging;
  afterDeploy?.voidReceipts(changes);
  const switches = siteSwitches(staging, plan.siteChanges, outcomes);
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
    if (isEmptied && !stateOf(states, tree).obstacle) pruneFolders(site, tree);
  });

  // A revision that has lain in the root may have been edited, and must not displace a mirror's good one.
  const vouchFor = async (candidate: Candidate) => {
    if (stateOf(states, candidate.tree).revisions.has(candidate.revision))
      await repairer.checkWhole(candidate);
  };
  const mirrored = await Promise.all(mirrors.map((to) => to.update({ ...plan, vouchFor }, full)));
  const repair = (tree: string) =>
    repairer.repair(
      wishes.filter((wish) => wish.tree === tree),
      site.survey([tree]),
    );
  const afterwards = afterDeploy ? [await afterDeploy.run(applied, repair)] : [];
  return { applied, ...allOf([switched, ...mirrored, ...afterwards]) };
}
