import { mount, needsMounts } from '../helpers/mounts.js';
import fs from 'node:fs';
import net from 'node:net';
import t from 'tap';
import { needs, which } from '../helpers/needs.js';
import { until } from '../helpers/servers.js';
import { PROJECT, World } from '../helpers/world.js';

t.test('peghook.syslog', { ...needs('logger', 'busybox'), ...needsMounts }, async (t) => {
  const w = new World(t, { config: { syslog: true }, install: false });
  // A /dev of this test's own, whose log socket is this test's server.
  w.write({ 'dev/null': '', 'dev/urandom': '' }, w.dir);
  for (const name of ['null', 'urandom'])
    w.must(w.run(['mount', '--bind', `/dev/${name}`, `${w.dir}/dev/${name}`]));
  let received = '';
  const server = net.createServer((socket) => socket.on('data', (text) => (received += text)));
  await new Promise((resolve) => server.listen(`${w.dir}/dev/log`, resolve));
  const unmount = mount(t, '/dev', '--rbind', `${w.dir}/dev`);
  w.peghook('install', w.repo, w.root);
  w.deploy({ 's/index.html': '' });
  w.write({ 'bin/logger': { link: which('busybox') } }, w.dir);
  w.env.PATH = `${w.dir}/bin:${w.env.PATH}`;
  w.deploy({ 's/index.html': 'by BusyBox' });
  t.equal(w.peghook('doctor').status, 0);
  fs.renameSync(`${w.dir}/dev/log`, `${w.dir}/dev/gone`);
  t.match(w.peghook('doctor'), { status: 1, out: /there is no \/dev\/log/ });
  unmount();
  w.run(['umount', `${w.dir}/dev/null`, `${w.dir}/dev/urandom`]);
  await until(() => /"live","tag":"deploy\/2"/.test(received)).finally(() => server.close());
  t.match(received, /peghook: \{.*"outcome":"published","tag":"deploy\/1"/);
});

t.test(
  'the systemd timer runs peghook sync',
  { ...needs('/lib/systemd/systemd', 'systemd-analyze'), ...needsMounts },
  async (t) => {
    const w = new World(t);
    w.deploy({ 's/index.html': 'back' });
    fs.rmSync(w.root, { recursive: true });
    const units = `${w.dir}/.config/systemd/user`;
    for (const name of ['peghook-sync.service', 'peghook-sync.timer']) {
      const text = fs.readFileSync(`${PROJECT}/examples/${name}`, 'utf8');
      w.write(
        {
          [name]: text
            .replaceAll('/srv/site.git', w.repo)
            .replace('/srv/www', w.root)
            .replace(/^User=.*/m, ''),
        },
        units,
      );
    }
    t.match(
      w.run([
        'systemd-analyze',
        'verify',
        `${units}/peghook-sync.timer`,
        `${units}/peghook-sync.service`,
      ]),
      { status: 0, out: /^$/ },
    );

    t.match(
      fs.readFileSync(`${units}/peghook-sync.service`, 'utf8'),
      /^After=.*time-sync\.target/m,
    );

    // A user manager of this test's own. It starts only where the system seems to run systemd.
    mount(t, '/run', '-t', 'tmpfs', 'tmpfs');
    for (const folder of ['/run/systemd/system', '/run/user/0'])
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const manager = w.start(
      [which('/lib/systemd/systemd'), '--user', '--unit=peghook-sync.timer'],
      { env: { XDG_RUNTIME_DIR: '/run/user/0' } },
    );
    await until(() => manager.child.exitCode !== null || w.index('s').length > 0).finally(() =>
      manager.child.kill(),
    );
    const { out } = await manager;
    t.equal(w.index('s').length, 1, 'the wiped root is back', { out });
  },
);
