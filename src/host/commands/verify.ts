import fs from 'node:fs';
import { print, printJson } from '../../cli/output.js';
import { ProgressBar } from '../../cli/progress.js';
import { withCure } from '../../model/failure.js';
import { INDEX, join, LATEST } from '../../model/paths.js';
import type { RunResult } from '../../pipeline/deploy.js';
import { strays, type Difference } from '../../root/repair/compare.js';
import { LIVE, siteFolder } from '../../sites/layout.js';
import { lstat } from '../../system/files.js';
import { peghookCommand, withHost, type HostContext, type RepoOption } from '../context.js';
import { dryRun } from '../run/dry-run.js';
import { withLock } from '../run/locked-run.js';

type VerifyOptions = RepoOption & { json?: boolean };
type Findings = Record<Difference['kind'], string[]>;

/** Paths are relative to the content root. */
function findingsOf({ root, settings }: HostContext, result: RunResult): Findings {
  const { pending, changes, linkChanges, differences, outcomes } = result;
  const found: Findings = { missing: [], altered: [], foreign: [] };
  for (const { what, tree = '', revision = '' } of pending) {
    if (what === 'revision') found.missing.push(join(tree, revision));
  }
  const retracted = outcomes[0]?.retracted;
  for (const { tree, before, index, latest, remove } of changes) {
    if (index !== undefined)
      found[before.index === undefined ? 'missing' : 'altered'].push(join(tree, INDEX));
    if (latest !== undefined) found[before.latest ? 'altered' : 'missing'].push(join(tree, LATEST));
    // A retracted revision that is still being served is a fault. One that has just expired is not.
    for (const revision of remove)
      if (retracted?.has(revision)) found.altered.push(join(tree, revision));
  }
  const expiring = new Set(changes.map(({ tree }) => tree));
  for (const {
    site: { tree },
    folder,
    set,
    live,
    drop,
  } of linkChanges) {
    // Old links go with the revisions that have just expired.
    const stale = expiring.has(tree) ? [] : drop;
    for (const name of [...set.keys(), ...stale, ...(live === undefined ? [] : [LIVE])])
      found[lstat(root.path(folder, name)) ? 'altered' : 'missing'].push(join(folder, name));
  }
  for (const { kind, path } of differences) found[kind].push(path);

  const ours = outcomes.map(({ tree, listed, previews = [], expired }): [string, string[]] => [
    tree,
    [...[...listed, ...previews].map(({ revision }) => revision), ...expired],
  ]);
  const altered = new Set(found.altered);
  for (const path of strays(root, new Map(ours), settings.sites.map(siteFolder)))
    if (!altered.has(path)) found.foreign.push(path);
  return found;
}

async function report(host: HostContext, options: VerifyOptions): Promise<number> {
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

export const verify = (options: VerifyOptions): Promise<number> =>
  withHost(options, (host) =>
    // A deploy in progress would look like damage. With no lock file, none is.
    fs.existsSync(`${host.records.folder}/lock`)
      ? withLock(host, undefined, (locked) => report(locked, options))
      : report(host, options),
  );
