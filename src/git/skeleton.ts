import fs from 'node:fs';
import type { HashName } from '../model/revision.js';
import { envWithoutGit } from '../system/process.js';
import { configEnv, Git } from './run.js';

/**
 * Lays out an empty repository, as gitrepository-layout(5) describes it. `git init` would cost a
 * process on every push, and bring in the admin's templates.
 */
export function makeSkeleton(folder: string, hash: HashName): void {
  for (const name of ['refs', 'info', 'objects/info']) {
    fs.mkdirSync(`${folder}/${name}`, { recursive: true });
  }
  const config = `[core]\nrepositoryformatversion = 1\n[extensions]\nobjectformat = ${hash}\n`;
  fs.writeFileSync(`${folder}/config`, config);
  fs.writeFileSync(`${folder}/HEAD`, 'ref: refs/heads/none\n');
}

/** A git that no variable, config file, attribute file or hook of this machine can affect. */
export function isolatedGit(
  gitDir: string,
  workTree: string,
  config: [string, string][] = [],
): Git {
  return new Git(workTree, {
    ...envWithoutGit(/^GIT_EXEC_PATH$/),
    GIT_DIR: gitDir,
    GIT_WORK_TREE: workTree,
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_ATTR_NOSYSTEM: '1',
    GIT_LITERAL_PATHSPECS: '1',
    ...configEnv([['core.attributesFile', '/dev/null'], ...config]),
  });
}
