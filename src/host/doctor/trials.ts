/** Checks that do what a deploy does, with the same code and tools, and then take it away again. */
import fs from 'fs-extra';
import { MACHINE_VARIABLES } from '../../git/repository.js';
import { configValue } from '../../model/git-config.js';
import { explain, Problem } from '../../model/problem.js';
import { TAGS } from '../../model/refs.js';
import { RELEASE } from '../../model/tags.js';
import { osPath, shellWord } from '../../model/text.js';
import { lstat } from '../../system/files.js';
import { flush, flushFileSystem } from '../../system/flush.js';
import { envWithoutGit } from '../../system/process.js';
import type { HostContext } from '../context.js';
import { writeToSyslog } from '../run/log-file.js';
import { treeFolders } from './access.js';
import { faultOf, need, reinstall, withTools } from './shared.js';

const TRIAL = '.peghook-doctor';

/** Git refuses a push to another user's repository, unless the pusher's or the system's config allows it. */
export async function tryReceiving({ repo, root }: HostContext): Promise<void> {
  const asAnotherUser = { GIT_TEST_ASSUME_DIFFERENT_OWNER: '1', GIT_CONFIG_GLOBAL: '/dev/null' };
  const env = { ...envWithoutGit(MACHINE_VARIABLES), LANGUAGE: 'en' };
  const args = ['receive-pack', '--advertise-refs', repo.folder];
  const fault = faultOf('git', args, root.group === undefined ? env : { ...env, ...asAnotherUser });
  // `verify` takes the same locks as storing a tag does, and stores nothing.
  if (fault === undefined) return repo.updateRefs([`verify ${TAGS}peghook-doctor`]);
  throw fault.includes('safe.directory')
    ? new Problem(
        `git takes a push to ${repo.folder} only from the user who owns it`,
        `as root, run: git config --system --add safe.directory ${shellWord(repo.folder)}`,
      )
    : new Problem(`git cannot take a push: ${fault}`, 'mend what git names');
}

/** Gives the gate a push that deletes a tag that does not exist. The admin's own hooks are not run. */
export function tryGate(host: HostContext): void {
  const none = '0'.repeat(40);
  const script = '. "$0/peghook/program/hooks/common.sh" && run_hook pre-receive "$0" "$1"';
  const input = `${none} ${none} ${TAGS}${RELEASE}peghook-doctor-${process.pid}`;
  const fault = faultOf('sh', ['-c', script, host.repo.folder, input]);
  need(fault === undefined, `the gate does not run: ${fault ?? ''}`, reinstall(host));
}

export function tryTools({ settings, repo }: HostContext): void {
  const lfs = configValue(repo.config, 'lfs.url') && faultOf('git', ['lfs', 'version']);
  need(!lfs, 'lfs.url is set, but git lfs does not run', 'install git-lfs');
  if (!settings.syslog) return;
  const fault = writeToSyslog('');
  need(!fault, fault ?? '', 'install logger (util-linux), or unset peghook.syslog');
  // logger says nothing if nobody listens.
  need(
    fs.existsSync('/dev/log'),
    'peghook.syslog is on, but there is no /dev/log, so its lines are lost',
    'start a syslog daemon, or unset peghook.syslog',
  );
}

const withScratch = (host: HostContext, work: (folder: string) => Promise<void>) =>
  withTools(host, async ({ staging }) => work(await staging.newFolder()));

/** Takes the lock, makes a small revision, flushes it, and renames a folder into each tree's folder. */
export async function tryWriting(host: HostContext): Promise<void> {
  const { root, repo, settings } = host;
  await withScratch(host, async (scratch) => {
    const [file, link] = [`${scratch}/file`, `${scratch}/link`];
    fs.writeFileSync(file, 'trial', { mode: 0o444 });
    fs.utimesSync(file, 1, 1);
    // A deploy copies a file if the file system has no hard links.
    await fs.link(file, link).catch(() => fs.copyFile(file, link));
    if (settings.latestLink || settings.sites.length > 0)
      fs.symlinkSync('file', `${scratch}/latest`);
    await flush(root.folder, [file, scratch]);
    for (const path of [root.folder, repo.folder]) await flushFileSystem(path);

    const moving = `${scratch}/${TRIAL}`;
    for (const folder of treeFolders(host)) {
      if (folder !== root.folder && !lstat(folder)?.isDirectory()) continue;
      const place = osPath(`${folder}/${TRIAL}`);
      fs.mkdirSync(moving);
      fs.renameSync(moving, place);
      fs.rmdirSync(place);
    }
  });
}

/** Reads each mirror, sends it a folder, and removes that. */
export const tryMirrors = (host: HostContext): Promise<void> =>
  withScratch(host, async (scratch) => {
    const [root, outline] = [`${scratch}/root`, `${scratch}/outline`];
    fs.outputFileSync(`${root}/${TRIAL}/revision/file`, 'trial');
    fs.ensureDirSync(outline);
    for (const destination of host.mirrors) {
      try {
        const mirror = destination.open();
        await mirror.fetchOutline(new Map([[TRIAL, TRIAL]]), outline);
        await mirror.sendRevisions(root, [{ tree: TRIAL, revision: 'revision' }], [TRIAL]);
        fs.emptyDirSync(outline);
        await mirror.remove(outline, [TRIAL]);
      } catch (error) {
        const { cause, cure } = explain(error);
        throw new Problem(`the mirror ${destination.name} cannot be written: ${cause}`, cure);
      }
    }
  });
