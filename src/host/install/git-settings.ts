/** The version and the settings of git that a host relies on. `install` sees to them, and `doctor` checks them. */
import { outdatedGit, type Repository } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { Problem } from '../../model/problem.js';
import { LIVE_BUILDS_REF, REPORT_REF } from '../../model/refs.js';
import { MARKER_REF, PROC_RECEIVE_REFS } from '../kept-tags.js';
import { gitFlushes } from '../run/flush-push.js';
import { hookPath, isOurs, OPTIONAL_HOOK, readPlacements } from './hook-files.js';

const PROC_RECEIVE_KEY = 'receive.procReceiveRefs';

interface GitSetting {
  key: string;
  value: string;
  /** Whether the key takes several values, so that this one is added to the others. */
  many?: boolean;
  /** What is wrong without it. */
  fault: string;
}

export async function checkGitVersion(): Promise<void> {
  const outdated = await outdatedGit();
  if (outdated) throw new Problem(`${outdated} is too old`, 'install git 2.36 or later');
}

/** Whether git would run peghook's `proc-receive`. It is not installed on a forge, or where the admin has one. */
function hasProcReceive({ folder }: Repository): boolean {
  const [place] = readPlacements(folder);
  return place !== undefined && !place.name && isOurs(hookPath(place, OPTIONAL_HOOK));
}

export function missingSettings(repo: Repository): GitSetting[] {
  const missing: GitSetting[] = [];
  const needValue = (key: string, value: string, harm: string) => {
    if (repo.config.get(key.toLowerCase())?.includes(value)) return;
    missing.push({ key, value, many: true, fault: `${key} lacks ${value}, so ${harm}` });
  };
  const needHidden = (key: string, ref: string, harm: string) => {
    needValue(key, ref, harm);
    // With a reftable, git 2.47 also hides the refs next to a hidden one, unless the key has an exception.
    if (!repo.hasRefFiles) needValue(key, '!refs/peghook-none', 'git may hide tags from authors');
  };
  /** A value of false stays: the admin may have turned it off on purpose. */
  const defaultToTrue = (key: string, harm: string) => {
    if (configValue(repo.config, key.toLowerCase()) !== undefined) return;
    missing.push({ key, value: 'true', fault: `${key} is not set, so ${harm}` });
  };

  if (!gitFlushes(repo)) {
    const fault = 'core.fsync does not cover objects and references';
    missing.push({ key: 'core.fsync', value: 'objects,derived-metadata,reference', fault });
  }
  // Newer versions of git let a push delete the report, and `git push --mirror` would.
  needHidden('receive.hideRefs', REPORT_REF, 'a pusher may delete the report');
  needValue('receive.hideRefs', LIVE_BUILDS_REF, 'git push --mirror may be refused');
  defaultToTrue('receive.advertisePushOptions', 'peg must push twice to hear the result');
  defaultToTrue('uploadpack.allowFilter', 'peg downloads whole builds');
  defaultToTrue('uploadpack.allowAnySHA1InWant', 'peg downloads whole builds');
  // A forge's repository has the whole history already, and must not become shallow.
  if (!readPlacements(repo.folder)[0]?.name)
    defaultToTrue('receive.shallowUpdate', 'a shallow clone cannot deploy');
  if (hasProcReceive(repo)) {
    needHidden('uploadpack.hideRefs', MARKER_REF, 'git push --mirror may remove previews');
    for (const value of PROC_RECEIVE_REFS)
      needValue(PROC_RECEIVE_KEY, value, 'git push --mirror may be refused, or remove previews');
  }
  return missing;
}

export async function configureGit(repo: Repository): Promise<void> {
  if (!hasProcReceive(repo)) await stopUsingProcReceive(repo);
  for (const { key, value, many } of missingSettings(repo))
    await repo.setConfig(key, value, { many });
}

/** Without peghook's `proc-receive`, git must not hand deletions to that hook. */
export async function stopUsingProcReceive(repo: Repository): Promise<void> {
  for (const value of PROC_RECEIVE_REFS) await repo.unsetConfig(PROC_RECEIVE_KEY, value);
}
