/** Checks of the config, git, the installed copy and the hooks. */
import fs from 'node:fs';
import { resolve } from 'node:path';
import { configValue } from '../../model/git-config.js';
import { Problem } from '../../model/problem.js';
import { TAGS } from '../../model/refs.js';
import { RELEASE } from '../../model/tags.js';
import { gitOnHost } from '../../model/text.js';
import { unknownKeys } from '../../pipeline/settings.js';
import { isWithin, realPath } from '../../system/files.js';
import type { HostContext } from '../context.js';
import { checkGitVersion, missingSettings } from '../install/git-settings.js';
import {
  ALL_HOOKS,
  hookPath,
  HOOKS,
  isOurs,
  programFolder,
  readPlacements,
} from '../install/hook-files.js';
import { usesProcReceive } from '../kept-tags.js';
import { branchTips } from '../run/branches.js';
import { configMistakes } from '../run/warnings.js';
import { allows, faultOf, need, pathFrom, reinstall } from './shared.js';
import { checkCommands, checkOtherHooks } from './admin-programs.js';

function checkTrust({ repo }: HostContext): void {
  const signers = configValue(repo.config, 'gpg.ssh.allowedsignersfile');
  const path = pathFrom(repo.folder, signers ?? '');
  need(
    signers ? allows(path, fs.constants.R_OK) : !faultOf('gpg', ['--version']),
    `peghook.requireSigned is on, but git has no way to trust a key${signers ? `: it cannot read ${path}` : ''}`,
    'set gpg.ssh.allowedSignersFile to a file of trusted keys, or install GnuPG and import the keys',
  );
}

export async function checkConfig(host: HostContext): Promise<void> {
  const { repo, settings } = host;
  for (const key of unknownKeys(repo.config)) {
    const cure = `correct its spelling, or to remove it, ${gitOnHost('config', '--unset-all', key)}`;
    throw new Problem(`${key} is not a key of peghook`, cure);
  }
  const [mistake] = await configMistakes(host, await branchTips(host));
  if (mistake) throw new Problem(mistake.cause, mistake.cure);
  for (const glob of settings.tag)
    need(
      !glob.startsWith(TAGS),
      `peghook.tag is ${glob}, which matches no tag`,
      `leave out ${TAGS}`,
    );
  for (const mirror of settings.mirror) {
    const folder = realPath(resolve(repo.folder, mirror.slice(mirror.indexOf(':') + 1)));
    need(
      !isWithin(realPath(host.root.folder), folder),
      `the mirror ${mirror} lies in the content root`,
      'give it a folder elsewhere',
    );
  }
  checkCommands(host);
  if (settings.requireSigned) checkTrust(host);
}

export async function checkGit(host: HostContext): Promise<void> {
  await checkGitVersion();
  const [missing] = missingSettings(host.repo);
  need(!missing, missing?.fault ?? '', reinstall(host));
  for (const key of ['transfer.hiderefs', 'receive.hiderefs']) {
    const hidesReleases = (value: string) =>
      (TAGS + RELEASE).startsWith(value.replace(/^\^|\/+$/g, '') + '/');
    const hidden = host.repo.config.get(key)?.find((value) => value && hidesReleases(value)) ?? '';
    const cure = gitOnHost('config', '--fixed-value', '--unset-all', key, hidden);
    need(!hidden, `${key} has ${hidden}, so git refuses deploy tags`, cure);
  }
}

export function checkProgram(host: HostContext, programFiles: Map<string, Buffer>): void {
  const folder = programFolder(host.repo.folder);
  for (const [name, data] of programFiles) {
    const path = `${folder}/${name}`;
    need(
      allows(path, fs.constants.R_OK) && data.equals(fs.readFileSync(path)),
      `the installed copy's ${name} is missing, or from another version`,
      reinstall(host),
    );
  }
  need(
    !faultOf('sh', ['-c', '. "$0/hooks/common.sh" && is_new_enough "$0/node"', folder]),
    `${folder}/node does not lead to Node 18.19 or later`,
    reinstall(host),
  );
}

export async function checkHooks(host: HostContext): Promise<void> {
  const [place = { folder: `${host.repo.folder}/hooks` }] = readPlacements(host.repo.folder);
  const active = realPath(await host.repo.hooksFolder());
  need(
    place.name ?? active === place.folder,
    `git now runs the hooks of ${active}`,
    reinstall(host),
  );
  const hooks = usesProcReceive(host.repo.config) ? ALL_HOOKS : HOOKS;
  for (const path of hooks.map((hook) => hookPath(place, hook))) {
    need(isOurs(path), `${path} is missing, or is not peghook's`, reinstall(host));
    need(allows(path, fs.constants.X_OK), `${path} is not executable`, reinstall(host));
  }
  checkOtherHooks(host, active);
}
