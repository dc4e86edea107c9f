import type { Target } from '../model/revision.js';
import type { SiteSettings } from '../sites/settings.js';
import { stateOf, type TreeStates } from '../model/tree-on-disk.js';
import type { Change } from './diff.js';
import type { Outcome } from './provide.js';

export interface Pending {
  what: 'branch' | 'revision' | 'index' | 'latest' | 'site' | 'removal' | 'afterDeploy' | 'mirror';
  tree?: string;
  revision?: string;
  branch?: string;
  mirror?: string;
  url?: string;
}

/** What a run would do, in its order. */
export function pendingWork(
  { outcomes, changes, states }: { outcomes: Outcome[]; changes: Change[]; states: TreeStates },
  owed: { sites: SiteSettings[]; mirrors: Map<string, Outcome[]>; afterDeploy: Target[] },
): Pending[] {
  const pending: Pending[] = [];
  for (const { tree, revision } of outcomes.flatMap(({ listed, previews = [] }) => [
    ...listed,
    ...previews,
  ])) {
    if (!stateOf(states, tree).revisions.has(revision))
      pending.push({ what: 'revision', tree, revision });
  }
  for (const { tree, index, latest, remove } of changes) {
    if (index !== undefined) pending.push({ what: 'index', tree });
    if (latest !== undefined) pending.push({ what: 'latest', tree });
    for (const revision of remove) pending.push({ what: 'removal', tree, revision });
  }
  for (const { tree, url } of owed.sites) pending.push({ what: 'site', tree, url });
  for (const [mirror, trees] of owed.mirrors) {
    for (const { tree } of trees) pending.push({ what: 'mirror', tree, mirror });
  }
  for (const { tree, revision } of owed.afterDeploy)
    pending.push({ what: 'afterDeploy', tree, revision });
  return pending;
}
