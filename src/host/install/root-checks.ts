import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Repository } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { errorCode, UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { ownerOf } from '../../pipeline/claim.js';
import { isWithin, realPath } from '../../system/files.js';
import { isRepository } from '../context.js';

/** The repository, other than `repo`, that still publishes to `root`. */
async function otherPublisher(root: string, repo: string): Promise<string | undefined> {
  try {
    const owner = ownerOf(root);
    if (owner === undefined || owner === repo) return undefined;
    // The root still names a repository that was moved or deleted (ENOENT). One that we may not read (EACCES) counts.
    fs.accessSync(`${owner}/config`, fs.constants.R_OK);
    if (!isRepository(owner) || realPath(owner) === repo) return undefined;
    const theirs = configValue((await Repository.openBare(owner)).config, 'peghook.root');
    return theirs && realPath(resolve(owner, theirs)) === root ? owner : undefined;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    if (errorCode(error) === 'EACCES') return "another user's repository";
    throw error;
  }
}

/** Refuses a root that would put the repository on the web, or that is another repository's. */
export async function checkRoot(repo: string, given: string): Promise<void> {
  const root = realPath(given);
  if (isWithin(root, repo) || isWithin(repo, root)) {
    throw new UsageError(
      isWithin(root, repo)
        ? `the content root ${root} contains the repository, which would be served with it`
        : `the content root ${root} lies in the repository, which a push could then overwrite`,
      'choose a content root that is apart from the repository',
    );
  }
  if (fs.existsSync(root) && !fs.statSync(root).isDirectory()) {
    throw new UsageError(`the content root ${root} is not a folder`, 'choose another');
  }
  for (let folder = root; folder !== '/'; folder = dirname(folder)) {
    const other = fs.existsSync(`${folder}/.peghook`) && (await otherPublisher(folder, repo));
    if (!other) continue;
    throw new UsageError(
      `${other} already publishes to ${folder}`,
      other.startsWith('/')
        ? `choose another content root, or first run: peghook uninstall --repo ${shellWord(other)}`
        : `choose another content root; if it is this repository's, let this user into ${folder}/.peghook`,
    );
  }
}
