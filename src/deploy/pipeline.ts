/**
 * read → provide (judge, stage, publish) → diff → apply → mirrors → afterDeploy.
 * The hook, recovery, `status`, `verify`, a dry run and `peg sync` all come through here.
 */
import { allOf, type Work } from '../model/events.js';
import { tryEach } from '../model/groups.js';
import { UsageError } from '../model/problem.js';
import { stateOf } from '../model/tree-state.js';
import type { Difference } from '../site/inspect.js';
import { pruneFolders } from '../site/publish.js';
import { apply } from './apply/apply.js';
import { rootWriter } from './apply/root-writer.js';
import { diff, type Change } from './plan/diff.js';
import { holdsOf } from './plan/holds.js';
import { lastLiveTimes } from './plan/last-live.js';
import { NO_MEMORY, remember, type Memory } from './plan/memory.js';
import { pendingWork, type Pending } from './plan/pending.js';
import { provide, type Outcome } from './plan/provide.js';
import { standingFailures, type Retry } from './plan/retries.js';
import type { RunSummary } from './plan/verdict.js';
import { readSite } from './read/read-site.js';
import { openTools, type Setup } from './setup.js';
import { rootPlace } from './stage/root-place.js';
import type { Progress } from './stage/stager.js';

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
  outcomes: Outcome[];
  changes: Change[];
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
    return await runSteps(setup, tools, request);
  } finally {
    tools.close();
    process.umask(umask);
  }
}

async function runSteps(setup: Setup, tools: ReturnType<typeof openTools>, request: Request) {
  const { site, settings } = setup;
  const { judge, stager, repairer, staging, manifests, mirrors, afterDeploy } = tools;
  const { trees, full, dryRun, liveOnly, retry = 'all' } = request;
  const { pushed = new Set<string>(), memory = NO_MEMORY } = request;
  const now = setup.clock();
  if (!dryRun) await staging.recover();

  const read = await readSite(setup, site, {
    now,
    memory,
    hasMirrors: mirrors.length > 0,
    trustCache: !full,
  });
  const { deploys, states, doubts } = read;
  const unknown = trees?.find((tree) => !states.has(tree));
  if (unknown !== undefined) {
    throw new UsageError(`no tag deploys the tree ${unknown}`, 'peghook status lists the trees');
  }
  if (!dryRun) read.saveCache();
  const wishes = read.wishes.filter(({ tree }) => trees?.includes(tree) ?? true);
  const { keep, keepDays, latestLink, onDrift } = settings;
  const rules = { keep, keepDays, liveOnly, now, lastLive: lastLiveTimes(memory, states, now) };

  const repairs = await repairer.repair(full ? wishes : [], states);
  const holds = new Map([
    ...holdsOf(wishes, states, doubts, pushed),
    ...(await repairer.holdDrifted(onDrift === 'abort' ? wishes : [], states)),
  ]);
  const standing = standingFailures(memory.failures, retry, wishes, pushed);
  const root = rootPlace(site, states, latestLink, standing, judge, stager);
  const { outcomes, ...provided } = await provide(wishes, holds, root, rules);
  const { changes, failures: unlinked } = diff(outcomes, root);
  const planned = allOf([
    { events: [], failures: [...read.failures, ...unlinked] },
    repairs,
    provided,
  ]);
  const { differences } = repairs;
  const found = { hash: site.hash, deploys, wishes, states, outcomes, changes, differences };
  if (dryRun) {
    const pending = pendingWork(found, {
      mirrors: new Map(mirrors.map((to) => [to.destination.name, to.owed(outcomes)])),
      afterDeploy: afterDeploy?.owed(outcomes) ?? [],
    });
    return { ...found, ...planned, applied: [], pending, memory };
  }

  afterDeploy?.voidReceipts(changes);
  const switched = await apply(changes, rootWriter(staging, manifests));
  const stuck = new Set(switched.failures.map(({ tree }) => tree));
  const applied = outcomes.filter(({ tree }) => !stuck.has(tree));
  const changed = new Set(changes.map(({ tree }) => tree));
  await tryEach(applied, ({ tree, listed }) => {
    const isEmptied = listed.length === 0 && (staging.afterCrash || changed.has(tree));
    if (isEmptied && !stateOf(states, tree).obstacle) pruneFolders(site, tree);
  });

  // A revision that could not be repaired must not be copied over a mirror's good one.
  const damaged = new Set(repairs.failures.map(({ revision }) => revision));
  const recheck = full ? (revision: string) => !damaged.has(revision) : undefined;
  const plan = { wishes, doubts, pushed, rules, outcomes, failures: planned.failures };
  const mirrored = await Promise.all(mirrors.map((mirror) => mirror.update(plan, recheck)));
  const stepped = await afterDeploy?.run(applied, (tree) =>
    repairer.repair(
      wishes.filter((wish) => wish.tree === tree),
      site.survey([tree]),
    ),
  );

  const work = allOf([planned, switched, ...mirrored, ...(stepped ? [stepped] : [])]);
  const result = { ...found, ...work, applied, pending: [] };
  return {
    ...result,
    memory: remember({ ...memory, globs: read.globs }, result, rules, settings.tag),
  };
}
