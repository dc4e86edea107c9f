import { printJson, warn } from '../../cli/output.js';
import { TAGS } from '../../model/refs.js';
import { plural } from '../../model/text.js';
import { findPrunable, notePruned, type Prunable } from '../../pipeline/prune.js';
import { leaveReport } from '../../pipeline/report.js';
import { withHost, type HostContext, type RepoOption } from '../context.js';
import { branchTips } from '../run/branches.js';
import { dryRun } from '../run/dry-run.js';
import { flushTags } from '../run/flush-push.js';
import { withLock } from '../run/locked-run.js';
import { openLog, pusherName } from '../run/log-file.js';
import { say, sayFew } from '../run/messages.js';
import { withPushesPaused } from '../run/pause-pushes.js';

type Outcome = Prunable & { freed?: number };

const plan = async (host: HostContext) =>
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

async function pruneNow(host: HostContext): Promise<Outcome> {
  const { repo, records } = host;
  const started = performance.now();
  const [found, before] = [await plan(host), await repo.diskUse()];
  await deleteTags(host, found);
  notePruned(host, found.spent);
  const after = await dryRun(host, { retry: 'none' });
  for (const warning of await leaveReport(host, after)) warn(`peghook: warning: ${warning}`);
  repo.close();
  await repo.dropUnreachable();
  records.cache('cache/tags').clear();

  const { logger, flush } = openLog(host, (message) => warn(`peghook: ${message}`));
  logger.info({ outcome: 'started', command: 'prune' });
  for (const { tag, targets } of found.spent) {
    for (const { tree, revision } of targets)
      logger.info({ outcome: 'pruned', tag, tree, revision });
  }
  logger.info({ outcome: 'ok', duration: Math.round(performance.now() - started) });
  flush();
  return { ...found, freed: Math.max(0, before - (await repo.diskUse())) };
}

export function prune(options: RepoOption & { dryRun?: boolean; json?: boolean }): Promise<number> {
  return withHost(options, async (host) => {
    const onWait = (what: string) => warn(`peghook: waiting for ${what}`);
    const holder = `${pusherName()} (peghook prune, process ${process.pid})`;
    const { spent, unsettled, freed }: Outcome = options.dryRun
      ? await plan(host)
      : await withPushesPaused(host, onWait, () => withLock(host, holder, pruneNow));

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
    for (const tree of unsettled)
      say(`warning: ${tree} is not up to date, so its expired tags stay: see peghook status`);
    say(
      freed === undefined
        ? `ok: dry run, ${plural(tags.length, 'tag')} to delete`
        : `ok: ${plural(tags.length, 'tag')} deleted, ${(freed / 1e6).toFixed(1)} MB freed`,
    );
    return 0;
  });
}
