import { warn } from '../cli/output.js';
import { ProgressBar } from '../cli/progress.js';
import type { Ledger } from '../deploy/ledger.js';
import { takeLock } from '../deploy/lock.js';
import { deploy, type DeployOptions } from '../deploy/pipeline.js';
import { affects, type Failure } from '../model/failure.js';
import { explain } from '../model/problem.js';
import { HEADS, TAGS } from '../model/refs.js';
import { tagBranches } from './branches.js';
import { flushTags } from './flush-push.js';
import type { Host } from './host.js';
import { openLog, pusherName } from './log-file.js';
import { checkRoot } from './root-checks.js';

export interface RunResult {
  ledger: Ledger;
  /** The tags of this push, with those that the host made for its branches. */
  pushed: Set<string>;
  /** The failures that decide the verdict: a push's own, or in a run by hand, all. */
  own: Failure[];
  others: Failure[];
}

/** What the last run could not do. `status` shows it until it is done. */
export const lastFailures = ({ state, site }: Host) =>
  state.record<Failure[]>('failures', site.root);

/** A run on some `trees` says nothing of the others, whose failures stay on record. */
function recordFailures(host: Host, failures: Failure[], trees?: string[]): void {
  const record = lastFailures(host);
  const elsewhere = trees && record.read()?.filter(({ tree = '' }) => !trees.includes(tree));
  const all = [...(elsewhere ?? []), ...failures];
  record.write([...new Map(all.map((failure) => [JSON.stringify(failure), failure])).values()]);
}

export const lock = (host: Host, holder?: string): (() => void) =>
  takeLock(
    host.state.folder,
    (other) => warn(`peghook: waiting for the lock, held by ${other}`),
    holder,
  );

async function publish(host: Host, options: DeployOptions, refs?: string[]): Promise<RunResult> {
  const { tips, failures: untagged } = await tagBranches(host);
  const branchTags = tips.flatMap(({ branch, tag }) =>
    refs?.includes(HEADS + branch) ? (tag ?? HEADS + branch) : [],
  );
  const flushing = flushTags(host, refs && [...refs, ...tips.map(({ tag = '' }) => TAGS + tag)]);
  // It is awaited below. A failure before then must not end the process in mid-deploy.
  flushing.catch(() => undefined);
  const bar = new ProgressBar();
  const ledger = await deploy({ ...host, progress: bar.update }, options).finally(() =>
    bar.clear(),
  );
  await flushing;

  const failures = [...untagged, ...ledger.failures];
  recordFailures(host, failures, options.trees);
  const tags = refs?.filter((ref) => ref.startsWith(TAGS)).map((ref) => ref.slice(TAGS.length));
  const pushed = new Set([...(tags ?? []), ...branchTags]);
  const deploys = ledger.deploys.filter(({ tag }) => pushed.has(tag));
  const own = failures.filter((failure) => !refs || affects(failure, pushed, deploys));
  return { ledger, pushed, own, others: failures.filter((failure) => !own.includes(failure)) };
}

/** One pass through the pipeline, under the lock and in the log. `refs` are those of a push. */
export async function lockedRun(
  host: Host,
  options: DeployOptions,
  refs?: string[],
): Promise<RunResult> {
  await checkRoot(host.owner, host.site.root);
  const release = lock(host, `${pusherName()} (process ${process.pid})`);
  const started = performance.now();
  const duration = () => Math.round(performance.now() - started);
  const { logger, flush } = openLog(host, (message) => warn(`peghook: ${message}`));
  try {
    logger.info({ outcome: 'started', command: refs ? 'push' : 'sync', refs: refs?.slice(0, 100) });
    flush();
    const result = await publish(host, options, refs);
    for (const event of result.ledger.events) logger.info(event);
    for (const failure of [...result.own, ...result.others])
      logger.error({ outcome: 'error', ...failure });
    logger.info({ outcome: result.own.length > 0 ? 'failed' : 'ok', duration: duration() });
    return result;
  } catch (error) {
    logger.error({ outcome: 'failed', ...explain(error), duration: duration() });
    throw error;
  } finally {
    flush();
    release();
  }
}
