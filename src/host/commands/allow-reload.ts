import fs from 'node:fs';
import { resolve } from 'node:path';
import { Problem } from '../../model/problem.js';
import { nameInEtc } from '../../sites/layout.js';
import { replaceDurably } from '../../system/records.js';
import { asRoot } from '../account.js';
import { readHost, withHost, type RepoOption } from '../context.js';
import { say } from '../run/messages.js';
import { pathOf, serverNamed, usualMainConfig } from '../web-server/programs.js';

const SUDO_RULES = '/etc/sudoers.d';

/** The path goes into a shell command and a sudo rule, which quote in different ways. */
function plainPath(path: string): string {
  if (/^[\w./-]+$/.test(path)) return path;
  throw new Problem(
    `${path} has other characters than letters, digits and . _ - /`,
    'set peghook.reload yourself, with git config',
  );
}

/** Lets the user `uid` run that one command as root, with no password. */
function writeSudoRule(repo: string, uid: number, command: string): void {
  if (!fs.existsSync('/etc/sudoers'))
    throw new Problem('only root can reload nginx, and sudo is missing', 'install sudo');
  const file = `${SUDO_RULES}/${nameInEtc(repo)}`;
  // In a rule, # starts a user's number.
  const rule = `#${uid} ALL=(root) NOPASSWD: ${command}\n`;
  asRoot(`write ${file}`, () => {
    replaceDurably(file, Buffer.from(rule));
    fs.chmodSync(file, 0o440);
  });
  say(`wrote ${file}`);
}

export async function allowReload(name: string, flags: RepoOption & { mainConfig?: string }) {
  const server = serverNamed(name);
  const { folder } = (await readHost(flags)).repo;
  const program = plainPath(pathOf(server));
  const config = plainPath(resolve(flags.mainConfig ?? usualMainConfig(server)));
  // Any user of the machine can reload Caddy, through its admin port.
  let command = `${program} reload --config ${config} --adapter caddyfile`;
  if (server === 'nginx') {
    command = `${program} -s reload -c ${config}`;
    const { uid } = fs.statSync(folder);
    if (uid !== 0) {
      writeSudoRule(folder, uid, command);
      command = `sudo -n ${command}`;
    }
  }
  await withHost({ repo: folder }, ({ repo }) => repo.setConfig('peghook.reload', command));
  say(`set peghook.reload to: ${command}`);
  return 0;
}
