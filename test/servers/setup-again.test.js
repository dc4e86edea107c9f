// peg setup on a server that is not new: after a cut, beside a site, with no sudo, and over an earlier release.
import { Debian, needsDebian, SUDO_PASSWORD } from '../helpers/bare-debian.js';
import fs from 'node:fs';
import t from 'tap';
import { LONG } from '../helpers/needs.js';
import { buildRelease } from '../helpers/releases.js';
import { until } from '../helpers/servers.js';
import { BUILD, changesNothing, isServed, SITE, visit } from '../helpers/set-up-site.js';
import { executable } from '../helpers/world.js';

if (needsDebian.skip) t.plan(0, needsDebian.skip);
const old = buildRelease(t, 'e97df6f');

/** The names of the steps that `--json` lists, or all that a failed command has printed. */
const stepsOf = ({ stdout, out }) => JSON.parse(stdout).steps?.map(({ name }) => name) ?? out;

/** An ssh that loses its connection at the script with `words`: when half of it is sent, or just after all of it. */
function cuttingSsh(server, w, words, when) {
  const ssh = server.ssh().join(' ');
  const send = when === 'half' ? 'head -c $(($(wc -c <script) / 2)) script' : 'cat script';
  const script = `#!/bin/sh
    case $* in *' sh') ;; *) exec ${ssh} "$@" ;; esac
    cd ${w.dir} && cat >script
    grep -q '^fact ' script || ! grep -qF -e "${words}" script && exec ${ssh} "$@" <script
    ${send} | ${ssh} "$@" >/dev/null &
    sleep 0.2
    ${ssh} -O exit "$@"
    wait
    exit 255`;
  w.write({ 'cutting-ssh': executable(script) }, w.dir);
  return { GIT_SSH_COMMAND: `${w.dir}/cutting-ssh` };
}

/** What marks each step's script. */
const CUTS = [
  'put dist/',
  'apt-get',
  'systemctl enable',
  'cjs install',
  'cjs timer',
  'cjs allow-reload',
  'cjs site',
  'cjs server-config',
  'cjs doctor',
];

// The short run makes the cuts one after the other. The long one gives each a new server.
for (const cuts of LONG ? CUTS.map((words) => [words]) : [CUTS]) {
  t.test(`a cut at ${cuts.join(', ')}`, async (t) => {
    const server = await Debian.boot(t);
    const w = server.project(BUILD);
    const setup = (env) => w.peg('setup', 'root@127.0.0.1', SITE, '--yes', { env });
    for (const words of cuts) {
      // After apt has started Caddy, that step is left out. So stop it.
      if (words === 'systemctl enable') {
        // A step that was cut off may still be running apt. Each step locks the home folder, so wait for that.
        server.must('flock . true');
        server.install('caddy');
        server.must('systemctl disable --now caddy');
      }
      for (const when of ['half', 'all']) {
        const out = /the connection to 127.0.0.1 was lost.*\n.*run the same command again/;
        t.match(setup(cuttingSsh(server, w, words, when)), { status: 1, out }, `${words}: ${when}`);
      }
    }
    t.match(setup(), { status: 0, out: /^(?![^]*Left to do)/ });
    t.match(w.peg('deploy', '--yes'), { status: 0 });
    await isServed(t);
    t.match(server.must('systemctl list-timers'), /peghook-siteexample-\w+\.timer/);
    await server.settle();
    changesNothing(t, server, () =>
      t.match(setup(), { status: 0, out: /Nothing needs to change/ }),
    );
  });
}

t.test('a second site, with no sudo, and then a reboot', async (t) => {
  const server = await Debian.boot(t);
  const first = server.project(BUILD);
  const input = `${SUDO_PASSWORD}\n`;
  first.must(first.peg('setup', 'sudoer@127.0.0.1', SITE, '--server', 'nginx', '--yes', { input }));
  first.must(first.peg('deploy', '--yes'));

  const vite = { 'index.html': 'app', 'assets/index-BxK3p_9q.js': '', _redirects: '/a /b' };
  const second = server.project({ ...vite, _redirects: null });
  const setup = () => second.peg('setup', 'plain@127.0.0.1', 'http://second.example', '--yes');
  const { status, out } = setup();
  t.equal(status, 1);
  t.match(out, /the site http:\/\/second.example --spa --immutable assets --rules/);
  const [, lines] = out.split(/Have an admin run these lines.*\n/);
  server.must(`set -e\n${lines}`);
  t.match(setup(), { status: 0, out: /Nothing needs to change/ });
  second.write(vite, `${second.work}/dist`);
  t.match(second.peg('deploy', '--yes'), { status: 0 }, 'it may reload nginx');
  t.match(server.run('sudo -n id', { user: 'plain' }), { status: 1 }, 'and do no more');

  // With keep=1, the next run of the timer has a build to drop. It also finds a root wiped.
  first.write({ 'dist/new': 'new' });
  first.must(first.peg('deploy', '--yes'));
  const inFirst = (command) =>
    server.must(`cd /srv/peghook/site.example.git && ${command}`, { user: 'sudoer' });
  await server.settle();
  inFirst('git config peghook.keep 1 && git config peghook.keepDays 0');
  server.must('rm -r /srv/peghook/second.example.www/*');
  await server.stop();
  await server.start();
  await until(() => inFirst('git tag -l "deploy/*" | wc -l') === '1');
  await until(async () => (await visit('/', 'second.example')).status === 200);
  await isServed(t);
  t.match(await visit('/deep/link', 'second.example'), { status: 200, body: 'app' });
  t.match(await visit('/a', 'second.example'), { status: 301 });

  server.must(
    '/home/plain/.local/bin/peghook timer --remove --repo /srv/peghook/second.example.git',
  );
  t.same(server.must('systemctl list-timers').match(/peghook-\w+(?=-\w+\.timer)/g), [
    'peghook-siteexample',
  ]);
});

t.test('a host of an earlier release is upgraded, and keeps its settings', async (t) => {
  const server = await Debian.boot(t);
  server.install('git', 'nodejs', 'caddy');
  const w = server.project({ 'index.html': 'old' });
  // That release needs a newer Node than Debian's.
  fs.copyFileSync(process.execPath, `${server.top}/usr/local/bin/node`);
  for (const name of ['dist', 'hooks'])
    fs.cpSync(`${old.folder}/${name}`, `${server.top}/opt/old/${name}`, { recursive: true });
  const repo = `/srv/it's "the" site.git`;
  server.must(String.raw`set -e; peghook=/opt/old/dist/peghook.cjs
    $peghook install "/srv/it's \"the\" site.git" /srv/www && cd /srv/it*
    $peghook site ${SITE} --spa && $peghook server-config caddy >/etc/caddy/Caddyfile && systemctl reload caddy`);
  w.git('remote', 'add', 'deploy', `root@127.0.0.1:${repo}`);
  w.must(old(w).peg('deploy', '--yes', '--dir', 'dist'));
  const settings = () =>
    server.must('cd /srv/it* && git config --get-regexp ^peghook; cat /etc/caddy/*');
  const before = settings();

  const setup = (...flags) => w.peg('setup', 'root@127.0.0.1', SITE, '--yes', '--json', ...flags);
  const upgrade = setup();
  t.same(stepsOf(upgrade), ['send', 'install']);
  t.match(JSON.parse(upgrade.stdout), {
    remote: 'deploy',
    left: [{ cause: /Caddyfile serves site.example, and stays/ }],
  });
  t.equal(settings(), before);
  t.match(await visit('/deep'), { body: 'old' });

  const key = `${w.dir}/ci-key`;
  w.must(w.run(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', key]));
  server.write({ 'etc/caddy/Caddyfile': '' });
  const next = setup('--rules', '--dir', 'dist', '--ci-key', `${key}.pub`);
  t.same(stepsOf(next), ['allow-reload', 'site', 'server-config', 'ci-key']);
  w.write(BUILD, `${w.work}/dist`);
  t.match(w.peg('deploy', '--yes', { env: { GIT_SSH_COMMAND: server.ssh(key).join(' ') } }), {
    status: 0,
  });
  await isServed(t);

  server.must('cd /srv/it* && rm peghook/log && peghook timer');
  await server.stop();
  await server.start();
  server.must('systemctl start --all "peghook-*.service"');
  t.match(server.must('cd /srv/it* && peghook log'), /sync/, 'the timer takes that path too');
});
