/** Checks that pushers can write what they must, and that the web server can read it. */
import fs from 'node:fs';
import { foldersTo, STAGING } from '../../model/paths.js';
import { osPath, shellWord } from '../../model/text.js';
import { readLastRun, summaryOf } from '../../pipeline/last-run-records.js';
import { rootWasLost } from '../../pipeline/result.js';
import { userName } from '../account.js';
import type { HostContext } from '../context.js';
import { checkRoot } from '../install/root-checks.js';
import { logPath } from '../run/log-file.js';
import { allows, need } from './shared.js';
import { foldersIn, refFolders } from './git-files.js';

const knownTrees = (host: HostContext): string[] => summaryOf(host).read()?.trees ?? [];

/** The root, each tree's folder, and the folders between them. Some may not exist. */
export const treeFolders = (host: HostContext): string[] =>
  [...new Set(['.', ...knownTrees(host).flatMap(foldersTo)])].map((name) => host.root.path(name));

const existing = (paths: string[]) => paths.filter((path) => fs.existsSync(osPath(path)));

export async function checkContentRoot(host: HostContext): Promise<void> {
  const { root, repo, settings } = host;
  const sync = `run: peghook sync --repo ${shellWord(repo.folder)}`;
  // Before the first deploy, the likeliest tree is the top folder.
  const trees = [...knownTrees(host), ...settings.sites.map(({ tree }) => tree)];
  const disk = root.readTrees(trees.length > 0 ? trees : ['.']);
  need(
    fs.existsSync(root.folder) && !rootWasLost(readLastRun(host), disk),
    `the content root ${root.folder} is missing, or has lost its content`,
    `mount it, or to rebuild it, ${sync}`,
  );
  await checkRoot(repo.folder, root.folder);
  for (const { obstacle } of disk.values()) if (obstacle) throw obstacle;
  for (const path of existing(treeFolders(host))) {
    const { mode } = fs.statSync(osPath(path));
    need(mode & 0o1, `${path} is closed to the web server`, `run: chmod o+rx ${shellWord(path)}`);
  }
  const staging = fs.statSync(root.path(STAGING), { throwIfNoEntry: false });
  need(
    !((staging?.mode ?? 0) & 0o7),
    `${STAGING} is open to other users`,
    `run: chmod o= ${shellWord(root.path(STAGING))}`,
  );
  for (const path of [root.folder, repo.folder]) {
    const { bavail, bsize } = fs.statfsSync(path);
    need(
      bavail * bsize > 1024 ** 2,
      `the disk under ${path} is full`,
      'free some space, or set peghook.keep',
    );
  }
}

/** The paths that a push writes to: those in the repository, and those in the content root. */
function writtenPaths(host: HostContext): [top: string, paths: string[]][] {
  const { repo, root, records } = host;
  const objects = `${repo.folder}/objects`;
  // Moving a revision out of the root writes in its folder too.
  const revisions = [...root.readTrees(knownTrees(host))].flatMap(([tree, { revisions: names }]) =>
    [...names].map((revision) => root.path(tree, revision)),
  );
  const own = [`${repo.folder}/peghook`, records.folder, logPath(repo.folder)];
  // This leaves out the temporary folders of pushes that are under way, which only their pushers can write to.
  const stores = foldersIn(objects).filter((path) => /\/(..|pack)$/.test(path));
  return [
    [repo.folder, [repo.folder, objects, ...stores, ...refFolders(host), ...own]],
    [root.folder, [...treeFolders(host), root.path(STAGING), ...revisions]],
  ];
}

export function checkPermissions(host: HostContext): void {
  const { group } = host.root;
  for (const [top, paths] of writtenPaths(host)) {
    // With the slash, the cure's commands follow a root that is a symbolic link.
    const word = shellWord(`${top}/`);
    const chmodFolders = `find ${word} -type d -exec chmod`;
    const own = existing([logPath(top), `${top}/peghook/state`])
      .map(shellWord)
      .join(' ');
    const chmodRecords = top === host.repo.folder && own ? ` && chmod -R g+w ${own}` : '';
    for (const path of paths) {
      // Asked before the stat, so that a folder that git removes meanwhile is skipped, not blamed.
      const isWritable = allows(path, fs.constants.W_OK);
      const stats = fs.statSync(osPath(path), { throwIfNoEntry: false });
      if (!stats) continue;
      const { gid, mode } = stats;
      need(
        group === undefined || (gid === group && mode & 0o020),
        `the repository is shared, but its group cannot write to ${path}`,
        `as root, run: chgrp -R ${group ?? ''} ${word} && ${chmodFolders} g+rwxs {} +${chmodRecords}`,
      );
      need(
        isWritable,
        `${userName()} cannot write to ${path}`,
        `if its file system is not read-only, as root, run: chown -R ${process.getuid?.() ?? ''} ${word} && ${chmodFolders} u+rwx {} +`,
      );
    }
  }
}
