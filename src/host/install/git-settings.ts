/** The settings of git that a host relies on. `install` makes them, and `doctor` checks them. */
import type { Repository } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { REPORT_REF } from '../../model/refs.js';
import { ROUTES } from '../hooks/proc-receive.js';
import { gitFlushes } from '../run/flush-push.js';
import { hookPath, isOurs, OPTIONAL_HOOK, readPlacements } from './hook-files.js';

const ROUTES_KEY = 'receive.procReceiveRefs';

interface GitSetting {
  key: string;
  value: string;
  /** Whether the key's other values stay. */
  many?: boolean;
  /** What is wrong without it. */
  fault: string;
}

/** Whether git would run peghook's `proc-receive`. A forge has its own, and so may the admin. */
export function hasProcReceive({ folder }: Repository): boolean {
  const [place] = readPlacements(folder);
  return place !== undefined && !place.name && isOurs(hookPath(place, OPTIONAL_HOOK));
}

export function missingSettings(repo: Repository): GitSetting[] {
  const missing: GitSetting[] = [];
  const needValue = (key: string, value: string, harm: string) => {
    if (repo.config.get(key.toLowerCase())?.includes(value)) return;
    missing.push({ key, value, many: true, fault: `${key} lacks ${value}, so ${harm}` });
  };
  /** The admin may have turned it off on purpose. */
  const needAnswer = (key: string, harm: string) => {
    if (configValue(repo.config, key.toLowerCase()) !== undefined) return;
    missing.push({ key, value: 'true', fault: `${key} is not set, so ${harm}` });
  };

  if (!gitFlushes(repo)) {
    const fault = 'core.fsync does not cover objects and references';
    missing.push({ key: 'core.fsync', value: 'objects,derived-metadata,reference', fault });
  }
  // Newer versions of git let a push delete the report, and `git push --mirror` would.
  needValue('receive.hideRefs', REPORT_REF, 'a pusher may delete the report');
  // With a reftable, git 2.47 skips too much when it jumps over hidden refs. Any exception turns jumping off.
  if (!repo.hasRefFiles)
    needValue('receive.hideRefs', '!refs/peghook-none', 'git may hide tags from pushers');
  needAnswer('uploadpack.allowFilter', 'peg downloads whole builds');
  needAnswer('uploadpack.allowAnySHA1InWant', 'peg downloads whole builds');
  // A forge's repository has the whole history already, and must not become shallow.
  if (!readPlacements(repo.folder)[0]?.name)
    needAnswer('receive.shallowUpdate', 'a shallow clone cannot deploy');
  for (const route of hasProcReceive(repo) ? ROUTES : [])
    needValue(ROUTES_KEY, route, 'git push --mirror may be refused');
  return missing;
}

/** Without peghook's `proc-receive`, git must not hand deletions to that hook. */
export async function removeRoutes(repo: Repository): Promise<void> {
  for (const route of ROUTES) await repo.unsetConfig(ROUTES_KEY, route);
}
