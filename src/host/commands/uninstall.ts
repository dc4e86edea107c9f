import fs from 'fs-extra';
import { Staging } from '../../site/staging.js';
import { programFolder, readPlacements, removeHooks } from '../hook-files.js';
import { withHost, type RepoOption } from '../host.js';
import { lock } from '../locked-run.js';
import { say } from '../report.js';

export function uninstall(path: string | undefined, options: RepoOption): Promise<number> {
  return withHost({ repo: path ?? options.repo }, async (host) => {
    const { repo, site, state, owner } = host;
    const release = lock(host);
    const places = readPlacements(repo.folder);
    for (const place of places.length > 0 ? places : [{ folder: await repo.hooksFolder() }]) {
      removeHooks(repo.folder, place);
    }
    new Staging(site, owner).release();
    await repo.git.attempt(['config', '--local', '--unset-all', 'peghook.root']);
    fs.removeSync(programFolder(repo.folder));
    fs.removeSync(state.folder);
    release();
    say(`uninstalled from ${repo.folder}; the log and the content in ${site.root} are kept`);
    return 0;
  });
}
