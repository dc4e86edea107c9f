import fs from 'node:fs';
import { Problem } from '../../model/problem.js';
import { nameInEtc } from '../../sites/layout.js';
import { removePath } from '../../system/files.js';
import { runProcessSync, whyFailed } from '../../system/process.js';
import { replaceDurably } from '../../system/records.js';
import { asRoot } from '../account.js';
import { findRepository, readHost, type HostContext, type RepoOption } from '../context.js';
import { programFolder } from '../install/hook-files.js';
import { say } from '../run/messages.js';

const UNITS = '/etc/systemd/system';

/** One word of a unit's setting. systemd reads backslashes and quotes as JSON does, and would expand `%`. */
const word = (text: string) => JSON.stringify(text).replaceAll('%', '%%');
/** In a command, it would also expand `$`. */
const argument = (text: string) => word(text).replaceAll('$', () => '$$');

function service({ repo, root }: HostContext): string {
  const script = `${programFolder(repo.folder)}/peghook`;
  const peghook = (words: string) =>
    `/bin/sh ${argument(script)} ${words} --repo ${argument(repo.folder)}`;
  return `[Unit]
Description=Publish what peghook has pending, and free the disk of old builds
ConditionPathExists=${script.replaceAll('%', '%%')}
RequiresMountsFor=${word(repo.folder)} ${word(root.folder)}
# Retention goes by the clock, so the run waits until that is set.
Wants=network-online.target time-sync.target
After=network-online.target time-sync.target

[Service]
Type=oneshot
User=${fs.statSync(repo.folder).uid}
# With the dash, a sync that fails, as on a full disk, does not stop the prune.
ExecStart=-${peghook('sync')}
ExecStart=${peghook('prune --if-due')}
# A daemon that afterDeploy starts may stay.
KillMode=process
`;
}

const TIMER = `[Unit]
Description=Run peghook at boot, and every hour

[Timer]
OnBootSec=10s
OnUnitInactiveSec=1h
AccuracySec=1s

[Install]
WantedBy=timers.target
`;

function systemctl(...args: string[]): void {
  const result = runProcessSync('systemctl', args);
  if (result.exitCode !== 0)
    throw new Problem(`systemctl ${args.join(' ')}: ${whyFailed(result)}`, 'run this as root');
}

export async function timer(flags: RepoOption & { remove?: boolean }): Promise<number> {
  const name = nameInEtc(findRepository(flags));
  const [serviceFile, timerFile] = [`${UNITS}/${name}.service`, `${UNITS}/${name}.timer`];
  if (!fs.existsSync('/run/systemd/system')) {
    throw new Problem(
      'this machine does not run systemd',
      'have cron run peghook sync and peghook prune --if-due, every hour',
    );
  }
  if (flags.remove) {
    if (fs.existsSync(timerFile)) systemctl('disable', '--now', `${name}.timer`);
    asRoot(`write in ${UNITS}`, () => [timerFile, serviceFile].forEach(removePath));
    systemctl('daemon-reload');
    say(`removed ${name}.timer`);
    return 0;
  }
  const host = await readHost(flags);
  asRoot(`write in ${UNITS}`, () => {
    replaceDurably(serviceFile, Buffer.from(service(host)));
    replaceDurably(timerFile, Buffer.from(TIMER));
  });
  systemctl('daemon-reload');
  systemctl('enable', '--now', `${name}.timer`);
  say(`${name}.timer syncs and prunes at boot, and every hour`);
  return 0;
}
