import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { Reconciled } from './reconcile.js';

/** Something that a dry run found to be due. */
export interface Pending {
  what:
    | 'branch'
    | 'revision'
    | 'index'
    | 'latest'
    | 'site'
    | 'removal'
    | 'afterDeploy'
    | 'reload'
    | 'mirror';
  tree?: string;
  revision?: string;
  branch?: string;
  mirror?: string;
  url?: string;
}

/** What a run would do in the root, in its order. */
export function pendingInRoot(
  { outcomes, changes, switches }: Reconciled,
  disk: TreesOnDisk,
): Pending[] {
  const pending: Pending[] = [];
  for (const { tree, revision } of outcomes.flatMap(({ listed, previews }) => [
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
  for (const { site } of switches) pending.push({ what: 'site', tree: site.tree, url: site.url });
  return pending;
}
