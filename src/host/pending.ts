import { owedSteps } from '../deploy/after-deploy.js';
import type { Ledger } from '../deploy/ledger.js';
import { owedTo } from '../deploy/mirrors.js';
import { join } from '../model/paths.js';
import { branchTips } from './branches.js';
import type { Host } from './host.js';

export interface Pending {
  what: 'branch' | 'revision' | 'index' | 'latest' | 'removal' | 'afterDeploy' | 'mirror';
  tree?: string;
  revision?: string;
  branch?: string;
  mirror?: string;
}

/** What the next run would do, by the ledger of a dry run. */
export async function pendingWork(host: Host, ledger: Ledger): Promise<Pending[]> {
  const pending: Pending[] = [];
  for (const { branch, tag } of await branchTips(host))
    if (!tag) pending.push({ what: 'branch', branch });
  for (const { tree, revision } of ledger.missing)
    pending.push({ what: 'revision', tree, revision });
  for (const { tree, index, latest, remove } of ledger.changes) {
    if (index !== undefined) pending.push({ what: 'index', tree });
    if (latest !== undefined) pending.push({ what: 'latest', tree });
    for (const revision of remove) pending.push({ what: 'removal', tree, revision });
  }
  for (const mirror of host.settings.mirror) {
    for (const { tree } of owedTo(host, ledger, mirror))
      pending.push({ what: 'mirror', tree, mirror });
  }
  for (const { tree, revision } of owedSteps(host, ledger))
    pending.push({ what: 'afterDeploy', tree, revision });
  return pending;
}

export function describePending({
  what,
  tree = '',
  revision = '',
  branch = '',
  mirror = '',
}: Pending) {
  return {
    branch: `tag and deploy the branch ${branch}`,
    revision: `publish ${join(tree, revision)}`,
    index: `update the index of ${tree}`,
    latest: `update the latest link of ${tree}`,
    removal: `remove ${join(tree, revision)}`,
    afterDeploy: `run afterDeploy for ${join(tree, revision)}`,
    mirror: `send ${tree} to ${mirror}`,
  }[what];
}
