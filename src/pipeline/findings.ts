/** What `peghook verify` reports. */
import { INDEX, join, LATEST } from '../model/paths.js';
import { isThere } from '../root/links.js';
import { strays, type Mismatch } from '../root/repair/compare.js';
import { LIVE, siteFolder } from '../sites/layout.js';
import type { PipelineContext } from './context.js';
import type { RunResult } from './result.js';

export type Findings = Record<Mismatch['kind'], string[]>;

/** `result` is of a full dry run. Paths are relative to the content root. */
export function findingsOf({ root, settings }: PipelineContext, result: RunResult): Findings {
  const { pending, changes, linkChanges, mismatches, outcomes } = result;
  const found: Findings = { missing: [], altered: [], foreign: [] };
  for (const { what, tree = '', revision = '' } of pending) {
    if (what === 'revision') found.missing.push(join(tree, revision));
  }
  for (const { tree, before, index, latest, remove } of changes) {
    if (index !== undefined)
      found[before.index === undefined ? 'missing' : 'altered'].push(join(tree, INDEX));
    if (latest !== undefined) found[before.latest ? 'altered' : 'missing'].push(join(tree, LATEST));
    // A retracted revision that is still being served is a fault. One that has just expired is not.
    for (const revision of remove)
      if (result.goal.retracted.has(revision)) found.altered.push(join(tree, revision));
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
      found[isThere(root, join(folder, name)) ? 'altered' : 'missing'].push(join(folder, name));
  }
  for (const { kind, path } of mismatches) found[kind].push(path);

  const ours = outcomes.map(({ tree, listed, previews, expired }): [string, string[]] => [
    tree,
    [...[...listed, ...previews].map(({ revision }) => revision), ...expired],
  ]);
  const altered = new Set(found.altered);
  for (const path of strays(root, new Map(ours), settings.sites.map(siteFolder)))
    if (!altered.has(path)) found.foreign.push(path);
  return found;
}
