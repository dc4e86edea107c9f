/** What a run warns of: things that are no failure, but that nobody is likely to have meant. */
import { newestFirst } from '../../model/order.js';
import { SITES } from '../../model/paths.js';
import type { Explanation } from '../../model/problem.js';
import { emptyProjectFile, isEmptyProjectFile } from '../../model/project-file.js';
import type { RunResult } from '../../pipeline/result.js';
import { findProjectFile } from '../../pipeline/tags.js';
import { siteFolder } from '../../sites/layout.js';
import { entriesIn, lstat } from '../../system/files.js';
import type { HostContext } from '../context.js';
import { missingBranches, type Tip } from './branches.js';

const lostRoot = (root: string) =>
  `the content root ${root} held content, but was found missing or empty. If its volume is not ` +
  'mounted or it was moved, the content is rebuilt in the wrong place: mend that, then run peghook sync';

/** A web server may go on serving a site whose settings are lost, and no deploy would change it. */
function lostSites({ root, settings }: HostContext): Explanation[] {
  const ours = new Set(settings.sites.map(siteFolder));
  const folders = lstat(root.path(SITES))?.isDirectory() ? entriesIn(root.path(SITES)) : [];
  return folders
    .filter(({ name }) => !ours.has(`${SITES}/${name}`))
    .map(({ name }) => ({
      cause: `the content root has a site on ${name.replace(/-\w+$/, '')} that this repository has no settings for, so no deploy changes what it serves`,
      cure: `set it up again with peghook site, or delete the folder ${SITES}/${name}`,
    }));
}

/** Where the config does not fit the repository or the root. A run warns of these, and `doctor` fails. */
export async function configMistakes(host: HostContext, tips: Tip[]): Promise<Explanation[]> {
  return [...(await missingBranches(host, tips)), ...lostSites(host)];
}

/** Warns of an empty `.pegit.json` in the newest pushed tag. If its commit cannot be read, a failure says so already. */
async function emptyProjectFiles(
  { repo: { objects } }: HostContext,
  { deployTags, pushed }: RunResult,
) {
  const [newest] = deployTags
    .filter(({ tag, retracts }) => pushed.has(tag) && !retracts)
    .sort(newestFirst);
  const file = await (newest && objects.commit(newest.commit))
    ?.then(({ tree }) => findProjectFile(objects, tree))
    .catch(() => undefined);
  return file && isEmptyProjectFile(file.bytes) ? [emptyProjectFile(file.name)] : [];
}

export async function warningsOf(host: HostContext, result: RunResult, tips: Tip[]) {
  return [
    ...(result.rootWasLost ? [lostRoot(host.root.folder)] : []),
    ...(await configMistakes(host, tips)).map(({ cause, cure }) => `${cause}; ${cure}`),
    ...(await emptyProjectFiles(host, result)),
  ];
}
