import { deploy, type RunRequest } from '../../pipeline/deploy.js';
import type { Pending } from '../../pipeline/result.js';
import type { HostContext } from '../context.js';
import { branchTips } from './branches.js';
import { warningsOf } from './warnings.js';

/** What the next run would do. It takes no lock, and writes nothing. */
export async function dryRun(host: HostContext, request: RunRequest) {
  const result = await deploy(host, { ...request, dryRun: true });
  const tips = await branchTips(host);
  const branches = tips
    .filter(({ tag }) => !tag)
    .map(({ branch }): Pending => ({ what: 'branch', branch }));
  return {
    ...result,
    pending: [...branches, ...result.pending],
    warnings: await warningsOf(host, result, tips),
  };
}
