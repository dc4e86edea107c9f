// A real server to set up: a minimal Debian 12, booted with systemd and sshd. Import this first.
// The test file gets a network that is only a loopback, and the server shares that.
import { needsNetwork } from './network.js';
import { mount, needsMounts } from './mounts.js';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { needs, which } from './needs.js';
import { until } from './servers.js';
import { PROJECT, World } from './world.js';

/** scripts/bare-debian.sh makes it. */
const IMAGE = `${PROJECT}/node_modules/.cache/bare-debian`;

export const needsDebian =
  needsMounts.skip || needsNetwork.skip
    ? { ...needsMounts, ...needsNetwork }
    : needs('systemd-nspawn', 'busybox', 'ssh', IMAGE);

export const SUDO_PASSWORD = `it's "$secret" \\n`;
/** In the server's /etc/hosts. */
const NAMES = ['site.example', 'www.site.example', 'other.example', 'second.example'];

/** Beside root, `sudoer` has sudo with a password, and `plain` has none. A home's name has a space and quotes. */
const USERS = String.raw`
useradd -m -s /bin/bash -G sudo -d "/home/it's \"my\" home" sudoer
useradd -m -s /bin/bash plain
printf 'sudoer:%s\n' "$1" | chpasswd
for user in root sudoer plain; do
  home=$(getent passwd $user | cut -d: -f6)
  mkdir -p "$home/.ssh" && printf %s "$2" >"$home/.ssh/authorized_keys" && chown -R $user: "$home/.ssh"
done`;

export class Debian {
  /** Boots a new server, which is thrown away when the test ends. */
  static async boot(t) {
    const server = new Debian(t);
    await server.start();
    return server;
  }

  constructor(t) {
    this.t = t;
    const w = (this.world = new World(t, { install: false }));
    w.must(w.run(['busybox', 'ip', 'link', 'set', 'lo', 'up']));
    w.must(w.run(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', `${w.dir}/key`]));
    const layers = `${w.dir}/layers`;
    this.top = `${w.dir}/top`;
    // An overlay cannot write to another overlay, which the machine's own disk may be.
    mount(t, layers, '-t', 'tmpfs', 'tmpfs');
    for (const name of ['upper', 'work']) fs.mkdirSync(`${layers}/${name}`);
    const options = `lowerdir=${IMAGE},upperdir=${layers}/upper,workdir=${layers}/work`;
    mount(t, this.top, '-t', 'overlay', '-o', options, 'overlay');
    const key = fs.readFileSync(`${w.dir}/key.pub`, 'utf8');
    w.must(
      w.run([which('chroot'), this.top, 'sh', '-ec', USERS, 'sh', SUDO_PASSWORD, key], {
        env: { PATH: '/usr/sbin:/usr/bin' },
      }),
    );
    w.write(
      {
        'etc/hosts': `127.0.0.1 localhost server ${NAMES.join(' ')}\n`,
        'etc/hostname': 'server\n',
      },
      this.top,
    );
    t.teardown(() => this.stop());
  }

  /** The ssh command of somebody who has the key `key`. */
  ssh(key = `${this.world.dir}/key`) {
    const settings =
      'StrictHostKeyChecking=no UserKnownHostsFile=/dev/null LogLevel=ERROR BatchMode=yes IdentitiesOnly=yes';
    return [
      'ssh',
      '-F',
      '/dev/null',
      '-i',
      key,
      ...settings.split(' ').flatMap((one) => ['-o', one]),
    ];
  }

  async start() {
    const nspawn =
      'systemd-nspawn --register=no --keep-unit --quiet --resolv-conf=off --link-journal=no --boot';
    this.machine = this.world.start([
      ...nspawn.split(' '),
      '--machine=server',
      '--directory',
      this.top,
    ]);
    await until(() => this.machine.child.exitCode !== null || this.run('true').status === 0);
    if (this.machine.child.exitCode !== null)
      throw new Error(`no boot: ${(await this.machine).out}`);
  }

  /** On this signal, systemd-nspawn shuts the server down in order. */
  async stop() {
    this.machine?.child.kill('SIGTERM');
    await this.machine;
  }

  run(script, { user = 'root', key } = {}) {
    return this.world.run([...this.ssh(key), `${user}@127.0.0.1`, script]);
  }

  must(script, options) {
    return this.world.must(this.run(script, options));
  }

  /** Waits for the run that a timer makes as soon as it is added. */
  settle() {
    const script =
      'systemctl show --property=ActiveState,ExecMainExitTimestampMonotonic "peghook-*.service"';
    return until(() => !/=(activating|0)$/m.test(this.must(script)));
  }

  install(...packages) {
    this.must(
      `apt-get update -qq && apt-get install -y -qq --no-install-recommends ${packages.join(' ')}`,
    );
  }

  write(files) {
    this.world.write(files, this.top);
  }

  /** An author's project, with `files` built in `dist`, who can log in to this server. */
  project(files = {}) {
    const w = new World(this.t, { install: false });
    w.git('remote', 'remove', 'origin');
    w.env.GIT_SSH_COMMAND = this.ssh().join(' ');
    w.commit({ '.gitignore': 'dist\n' });
    w.write(files, `${w.work}/dist`);
    return w;
  }

  /** Each file that a set-up could change, with its size and time. `doctor` makes its trials in the working clone. */
  listing() {
    const folders = ['etc', 'srv', 'home', 'root', 'usr/local', 'var/lib/dpkg'];
    const args = [
      ...folders,
      '!',
      '-type',
      'd',
      '!',
      '-path',
      '*/peghook/state/clone/*',
      '-printf',
      '%p %s %T@ %m %U\n',
    ];
    return spawnSync('find', args, { cwd: this.top, encoding: 'utf8', maxBuffer: 1 << 26 })
      .stdout.split('\n')
      .sort();
  }
}
