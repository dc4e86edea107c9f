import type { Logger } from 'pino';
import { printJson, warn } from '../../cli/output.js';
import { dropUnreachable, removeTemporaryPacks } from '../../git/drop-unreachable.js';
import { TAGS } from '../../model/refs.js';
import { gitOnHost, megabytes, plural } from '../../model/text.js';
import { findPrunable, notePruned, type Prunable } from '../../pipeline/prune.js';
import { leaveReport } from '../../pipeline/leave-report.js';
import { reportOf } from '../../pipeline/report.js';
import { withHost, type HostContext, type JsonOptions } from '../context.js';
import { branchTips } from '../run/branches.js';
import { dryRun } from '../run/dry-run.js';
import { flushTags } from '../run/flush-push.js';
import { withLock } from '../run/locked-run.js';
import { pusherName, withLog } from '../run/log-file.js';
import { say, sayFew } from '../run/messages.js';
import { withPushesPaused } from '../run/pause-pushes.js';

type PruneResult = Prunable & { freed?: number };

const whatToPrune = async (host: HostContext) =>
  findPrunable(host, await dryRun(host, { retry: 'none' }), await branchTips(host));

async function deleteTags({ repo }: HostContext, { spent, holding }: Prunable): Promise<void> {
  const empty = holding.length > 0 ? await repo.writeEmptyCommit() : '';
  const commands = spent.map(({ tag }) => `delete ${TAGS}${tag}`);
  for (const { tag, date, retracts = '' } of holding) {
    const id = await repo.writeTag(tag, empty, date, `Retract ${retracts}`);
    commands.push(`update ${TAGS}${tag} ${id}`);
  }
  await flushTags(repo);
  await repo.updateRefs(commands);
  await flushTags(repo);
}

/** `logger` gets a line for each revision as soon as its tag is gone, since what follows may fail. */
async function pruneNow(host: HostContext, logger: Logger): Promise<PruneResult> {
  const { repo, records } = host;
  const [found, before] = [await whatToPrune(host), await repo.diskUse()];
  // Deleting the tags takes a little room too.
  removeTemporaryPacks(repo);
  await deleteTags(host, found);
  notePruned(host, found.spent);
  for (const { tag, targets } of found.spent) {
    for (const { tree, revision } of targets)
      logger.info({ outcome: 'pruned', tag, tree, revision });
  }
  const after = await dryRun(host, { retry: 'none' });
  const warnings = await leaveReport(repo, await reportOf(host, after));
  records.cache('cache/tags').clear();
  // A running git keeps its packs open, and so their space in use.
  repo.close();
  for (const marker of await dropUnreachable(repo))
    warnings.push(
      `pruned content stays in git because of ${marker}: delete that file, and prune again`,
    );
  for (const cause of warnings) {
    warn(`peghook: warning: ${cause}`);
    logger.warn({ outcome: 'warning', cause });
  }
  return { ...found, freed: Math.max(0, before - (await repo.diskUse())) };
}

/** The log is written last, when a disk that was full has room for it. */
const loggedPrune = (host: HostContext) =>
  withLog(host, { command: 'prune' }, async (logger) => ({
    ...(await pruneNow(host, logger)),
    ok: true,
  }));

type PruneOptions = JsonOptions & { dryRun?: boolean; ifDue?: boolean };

export function prune(options: PruneOptions): Promise<number> {
  return withHost(options, async (host) => {
    const onWait = (what: string) => warn(`peghook: waiting for ${what}`);
    const holder = `${pusherName()} (peghook prune, process ${process.pid})`;
    let result: PruneResult | undefined;
    if (options.dryRun ?? options.ifDue) result = await whatToPrune(host);
    if (!result || (!options.dryRun && result.spent.length > 0))
      result = await withPushesPaused(host, onWait, () => withLock(host, holder, loggedPrune));

    const { spent, unsettled, freed = options.dryRun ? undefined : 0 } = result;
    const tags = spent.map(({ tag }) => tag);
    if (options.json) {
      printJson({ ok: true, tags, freed, unsettled });
      return 0;
    }
    if (options.dryRun) for (const tag of tags) say(`would delete ${tag}`);
    else
      sayFew(
        tags.map((tag) => [`deleted ${tag}`]),
        'see peghook log',
      );
    if ((host.settings.keep ?? host.settings.keepDays) === undefined) {
      say('no revision ever expires, since neither peghook.keep nor peghook.keepDays is set');
      say(`  to keep the last 10, ${gitOnHost('config', 'peghook.keep', '10')}`);
      say('  then run peghook sync, and prune again');
    }
    for (const tree of unsettled)
      say(`warning: ${tree} is not up to date, so its expired tags stay: see peghook status`);
    say(
      freed === undefined
        ? `ok: dry run, ${plural(tags.length, 'tag')} to delete`
        : `ok: ${plural(tags.length, 'tag')} deleted, ${megabytes(freed)} freed`,
    );
    return 0;
  });
}
