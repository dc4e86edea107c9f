import fs from 'node:fs';
import { envWithoutGit } from '../system/process.js';
import { MACHINE_VARIABLES, type Repository } from './repository.js';
import { configEnv, Git } from './run.js';
import { makeSkeleton } from './skeleton.js';

const NETWORK_KEYS = /^(lfs\.(?!storage$)|http\.|credential\.|url\.|core\.sshcommand$)/;

/**
 * A git for fetching submodules and LFS objects, in a repository of its own in `folder`. It has the
 * network settings of `repo`, and no commit checked out, so that nothing that was pushed (such as
 * `.lfsconfig`) is read as config.
 */
export function networkGit(repo: Repository, folder: string): Git {
  if (!fs.existsSync(`${folder}/HEAD`)) makeSkeleton(folder, repo.hash);
  const settings = [...repo.config]
    .filter(([key]) => NETWORK_KEYS.test(key))
    .flatMap(([key, values]) => values.map((value): [string, string] => [key, value ?? 'true']));
  return new Git(folder, {
    ...envWithoutGit(MACHINE_VARIABLES),
    GIT_DIR: folder,
    GIT_TERMINAL_PROMPT: '0',
    ...configEnv([
      ...settings,
      ['core.bare', 'true'],
      ['core.hooksPath', '/dev/null'],
      ['core.sharedRepository', repo.config.get('core.sharedrepository')?.at(-1) ?? 'umask'],
      ['core.fsync', 'objects,reference'],
    ]),
  });
}
