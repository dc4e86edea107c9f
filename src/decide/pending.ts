import type { Target } from '../model/revision.js';
import type { SiteSettings } from '../sites/settings.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { TreeChange } from './diff.js';
import type { TreeOutcome } from './provide.js';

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
  {
    outcomes,
    changes,
    disk,
  }: { outcomes: TreeOutcome[]; changes: TreeChange[]; disk: TreesOnDisk },
  owed: { sites: SiteSettings[]; mirrors: Map<string, TreeOutcome[]>; afterDeploy: Target[] },
): Pending[] {
  const pending: Pending[] = [];
  for (const { tree, revision } of outcomes.flatMap(({ listed, previews = [] }) => [
    ...listed,
    ...previews,
  ])) {
    if (!treeOn(disk, tree).revisions.has(revision))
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
