import fs from 'node:fs';
import { print, printJson } from '../../cli/output.js';
import { ProgressBar } from '../../cli/progress.js';
import { withCure } from '../../model/failure.js';
import { findingsOf } from '../../pipeline/findings.js';
import { peghookCommand, withHost, type HostContext, type JsonOptions } from '../context.js';
import { dryRun } from '../run/dry-run.js';
import { withLock } from '../run/locked-run.js';

async function compareWithGit(host: HostContext, options: JsonOptions): Promise<number> {
  const bar = new ProgressBar();
  const result = await dryRun(host, { full: true, retry: 'none', progress: bar.update });
  bar.clear();
  const found = findingsOf(host, result);
  const unread = result.failures.filter(({ what }) => what === 'repair');
  const ok = found.missing.length + found.altered.length + unread.length === 0;

  if (options.json) printJson({ ok, ...found, failed: unread });
  else {
    const kinds = Object.entries(found);
    for (const [kind, paths] of kinds) for (const path of paths) print(`${kind}  ${path}`);
    for (const failure of unread) for (const line of withCure(failure)) print(line);
    const counts = kinds.map(([kind, paths]) => `${paths.length} ${kind}`).join(', ');
    const cure =
      unread.length > 0
        ? `${unread.length} not checked`
        : `${peghookCommand(options, 'sync --full')} repairs`;
    print(ok ? `peghook: ok: ${counts}` : `peghook: failed: ${counts}; ${cure}`);
  }
  return ok ? 0 : 1;
}

export const verify = (options: JsonOptions): Promise<number> =>
  withHost(options, (host) =>
    // A deploy in progress would look like damage, so this waits for the lock.
    // If the lock's file is missing, no deploy is running, and verify must not create it.
    fs.existsSync(`${host.records.folder}/lock`)
      ? withLock(host, undefined, (locked) => compareWithGit(locked, options))
      : compareWithGit(host, options),
  );
