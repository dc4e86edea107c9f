import { warn } from '../../cli/output.js';
import { ProgressBar } from '../../cli/progress.js';
import { HEADS, TAGS } from '../../model/refs.js';
import { deploy, type RunRequest } from '../../pipeline/deploy.js';
import { unwrittenRecords } from '../../pipeline/last-run-records.js';
import { leaveReport } from '../../pipeline/leave-report.js';
import type { Report } from '../../pipeline/report-format.js';
import { reportOf } from '../../pipeline/report.js';
import { pushOutcome, type PushOutcome, type RunResult } from '../../pipeline/result.js';
import { takeLock } from '../../system/lock.js';
import { withHost, type HostContext } from '../context.js';
import { checkRoot } from '../install/root-checks.js';
import { updatePreviewMarker } from '../kept-tags.js';
import { tagBranches } from './branches.js';
import { flushTags } from './flush-push.js';
import { pusherName, withLog } from './log-file.js';
import { siteAdvice } from './site-advice.js';
import { withUrls } from './urls.js';
import { warningsOf } from './warnings.js';

type Scope = Pick<RunRequest, 'trees' | 'full'>;

/** A run by hand is for no push, so every failure counts as its own. */
export type LoggedRun = Pick<RunResult, 'events'> &
  PushOutcome & { warnings: string[]; report: Report };

/** Does `work` under the lock. After a wait it gets the host anew, since the config may have changed. */
export async function withLock<Value>(
  host: HostContext,
  holder: string | undefined,
  work: (host: HostContext) => Promise<Value>,
): Promise<Value> {
  const { release, waited } = takeLock(
    host.records.folder,
    (other) => warn(`peghook: waiting for the lock, held by ${other}`),
    holder,
  );
  try {
    return await (waited ? withHost({ repo: host.repo.folder }, work) : work(host));
  } finally {
    release();
  }
}

async function publish(host: HostContext, scope: Scope, refs?: string[]): Promise<LoggedRun> {
  const { tips, failures: untagged } = await tagBranches(host);
  const pushed = new Set([
    ...(refs ?? []).filter((ref) => ref.startsWith(TAGS)).map((ref) => ref.slice(TAGS.length)),
    ...tips.flatMap(({ branch, tag }) =>
      refs?.includes(HEADS + branch) ? (tag ?? HEADS + branch) : [],
    ),
  ]);
  const flushing = flushTags(
    host.repo,
    refs && [...refs, ...tips.map(({ tag = '' }) => TAGS + tag)],
  );
  // The tags are flushed while the deploy goes on. An error is thrown below, where this is awaited.
  flushing.catch(() => undefined);

  const bar = new ProgressBar();
  const request = { ...scope, pushed, failures: untagged, progress: bar.update };
  const result = await deploy(host, { ...request, retry: refs ? 'needs' : 'all' }).finally(() =>
    bar.clear(),
  );
  const report = await reportOf(host, result);
  const [unreported, oddities] = await Promise.all([
    leaveReport(host.repo, report),
    warningsOf(host, result, tips),
  ]);
  await flushing;

  const { events, warnings } = withUrls(host, result, report);
  return {
    report,
    events,
    warnings: [
      ...warnings,
      ...siteAdvice(host, result, events),
      ...oddities,
      ...unreported,
      ...unwrittenRecords(host),
    ],
    ...(refs ? pushOutcome(pushed, result) : { own: result.failures, others: [], notLive: [] }),
  };
}

async function loggedRun(host: HostContext, scope: Scope, refs?: string[]): Promise<LoggedRun> {
  await checkRoot(host.repo.folder, host.root.folder);
  const start = { command: refs ? 'push' : 'sync', refs: refs?.slice(0, 100) };
  return withLog(host, start, async (logger, flush) => {
    // A run that is killed must be in the log too.
    flush();
    const result = await publish(host, scope, refs);
    result.warnings.push(...(await updatePreviewMarker(host)));
    for (const cause of result.warnings) logger.warn({ outcome: 'warning', cause });
    for (const event of result.events) logger.info(event);
    for (const failure of [...result.own, ...result.others])
      logger.error({ outcome: 'error', ...failure });
    return { ...result, ok: result.own.length === 0 };
  });
}

/** One pass through the pipeline, under the lock and in the log. `refs` are those of a push. */
export const lockedRun = (host: HostContext, scope: Scope, refs?: string[]): Promise<LoggedRun> =>
  withLock(host, `${pusherName()} (process ${process.pid})`, (now) => loggedRun(now, scope, refs));
