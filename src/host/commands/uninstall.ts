import fs from 'fs-extra';
import { releaseRoot } from '../../pipeline/claim.js';
import { removeReport } from '../../pipeline/leave-report.js';
import { withHost, type HostContext, type RepoOption } from '../context.js';
import { stopUsingProcReceive } from '../install/git-settings.js';
import { programFolder, readPlacements, removeHooks } from '../install/hook-files.js';
import { removePreviewMarker } from '../kept-tags.js';
import { withLock } from '../run/locked-run.js';
import { say } from '../run/messages.js';

async function remove(host: HostContext): Promise<number> {
  const { repo, root, records } = host;
  const places = readPlacements(repo.folder);
  for (const place of places.length > 0 ? places : [{ folder: await repo.hooksFolder() }]) {
    removeHooks(repo.folder, place);
  }
  releaseRoot(host);
  await removeReport(repo);
  await removePreviewMarker(repo);
  await stopUsingProcReceive(repo);
  await repo.unsetConfig('peghook.root');
  fs.removeSync(programFolder(repo.folder));
  fs.removeSync(records.folder);
  say(`uninstalled from ${repo.folder}; the log and the content in ${root.folder} are kept`);
  return 0;
}

export const uninstall = (options: RepoOption): Promise<number> =>
  withHost(options, (host) => withLock(host, undefined, remove));
