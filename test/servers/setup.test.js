// From a bare Debian to a served page, with peg setup and peg deploy.
import { Debian, needsDebian, SUDO_PASSWORD } from '../helpers/bare-debian.js';
import fs from 'node:fs';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { until } from '../helpers/servers.js';
import { BUILD, changesNothing, isServed, SITE, visit } from '../helpers/set-up-site.js';
import { get } from '../helpers/sites.js';
import { PROJECT } from '../helpers/world.js';

t.test('as root, with Caddy', needsDebian, async (t) => {
  const server = await Debian.boot(t);
  const w = server.project(BUILD);
  const setup = (...args) => w.peg('setup', 'root@127.0.0.1', ...args);
  t.equal(server.run('command -v git || command -v node || command -v caddy').status, 1);

  await t.test('bad input, and a dry run', async (t) => {
    const refuses = (result, status, out) => t.match(result, { status, out });
    changesNothing(t, server, () => {
      refuses(
        w.peg('setup', 'nobody@127.0.0.1', SITE, '-y'),
        1,
        /cannot log in .*Permission denied/,
      );
      refuses(w.peg('setup', "o'b rien@127.0.0.1", SITE, '-y'), 1, /cannot log in/);
      refuses(w.peg('setup', SITE, 'root@127.0.0.1', '-y'), 2, /is not a server's address/);
      refuses(setup('site.example', '-y'), 2, /is not a whole http or https URL/);
      refuses(setup(`${SITE}/a';touch /srv/x;'`, '-y'), 2, /the URL/);
      refuses(setup(SITE, '--alias', 'site.example', '-y'), 2, /the site's own name/);
      refuses(setup(SITE, '--ci-key', `${server.world.dir}/key`, '-y'), 2, /is a private key/);
      refuses(
        setup(SITE, '--ci-key', `${server.world.dir}/key.pub`, '-y'),
        2,
        /can log in already/,
      );
      refuses(setup(SITE, { input: 'no\n' }), 1, /nothing was done/);
      refuses(
        setup(SITE, '--from', 'http://a.example', '-y'),
        2,
        /has no site at http:..a.example/,
      );
      refuses(setup(SITE, '--dry-run'), 0, /apt-get install .* git nodejs caddy/);
    });

    server.must('systemd-run --unit=squatter systemd-socket-activate --accept -l 80 true');
    await until(
      () => server.run('grep -q ":0050 .* 0A" /proc/net/tcp /proc/net/tcp6').status === 0,
    );
    changesNothing(t, server, () =>
      refuses(setup(SITE, '-y'), 1, /port 80 .* in use by another program/),
    );
    server.must('systemctl stop squatter');

    server.write({ 'etc/os-release': 'ID=fedora\nVERSION_ID=41\nPRETTY_NAME="Fedora Linux 41"\n' });
    const cure = /runs Fedora Linux 41.*\n.*git 2.36 or later, node 18.19 or later, caddy/;
    changesNothing(t, server, () => refuses(setup(SITE, '-y'), 1, cure));
    server.write({ 'etc/os-release': { link: '../usr/lib/os-release' } });
    t.notOk(fs.existsSync(`${w.work}/.pegit.json`));
  });

  await t.test('what it takes for the pages', async (t) => {
    const vite = { 'index.html': '', 'package.json': '{}' };
    for (const [committed, built, cwd, out] of [
      [
        { 'public/index.html': '', 'public/a/index.html': '' },
        {},
        '',
        /--tree public[^]*Deploy the committed files/,
      ],
      [{ ...vite, '.gitignore': 'dist' }, {}, '', /Deploy dist to .*\n.*dist is not there yet/],
      [
        { '.gitignore': 'dist' },
        { 'web/dist/index.html': '' },
        'web',
        /Deploy web\/dist to .*\nDry run/,
      ],
      [vite, {}, '', /no build folder was found/],
      [{ 'layouts/index.html': '', 'hugo.toml': '' }, {}, '', /no build folder was found/],
    ]) {
      const author = server.project();
      author.commit({ '.gitignore': '', ...committed });
      author.write(built);
      t.match(
        author.peg('setup', 'root@127.0.0.1', SITE, '--dry-run', { cwd: `${author.work}/${cwd}` })
          .out,
        out,
      );
    }
  });

  const logins = () =>
    Number(server.must('journalctl --sync; journalctl -u ssh | grep -c Accepted'));
  const before = logins();
  const result = setup(SITE, { input: 'yes\n' });
  t.match(result, { status: 0, out: /is set up. To deploy, build dist, and run: peg deploy/ });
  t.notMatch(result.out, /Left to do/);
  t.equal(logins() - before - 1, 1, 'it logs in once');
  t.match(w.peg('deploy', '--yes'), { status: 0 });
  await t.test('the page', isServed);
  t.match(
    server.must('cd /srv/peghook/site.example.git && peghook doctor && git config -l'),
    /keep=10\n.*keepdays=14/,
  );

  await t.test('a second run', async (t) => {
    await server.settle();
    const again = JSON.parse(w.must(setup(SITE, '--json')));
    t.same(again, {
      ok: true,
      url: SITE,
      server: 'caddy',
      remote: 'root@127.0.0.1:/srv/peghook/site.example.git',
      dir: 'dist',
      steps: [],
      left: [],
    });

    const header = `X-Note: it's \`id\` & more`;
    w.must(setup(SITE, '--header', header, '--password', 'ann', '-y', { input: `a'b "c" $d\n` }));
    const authorization = `Basic ${btoa(`ann:a'b "c" $d`)}`;
    t.match(await visit('/'), { status: 401 });
    t.match(await get(80, '/', { host: 'site.example', authorization }), {
      body: 'home',
      'x-made-by': 'us',
      'x-note': header.slice(8),
    });
  });

  await t.test('another project cannot take the name', async (t) => {
    const other = server.project({ 'index.html': 'other' });
    changesNothing(t, server, () =>
      t.match(other.peg('setup', 'root@127.0.0.1', SITE, '-y'), {
        status: 2,
        out: /another site has that name/,
      }),
    );
  });

  await t.test('a CI key', async (t) => {
    const second = server.project({ 'index.html': 'second' });
    second.must(second.peg('setup', 'root@127.0.0.1', 'http://second.example', '-y'));
    const key = `${w.dir}/ci-key`;
    w.must(w.run(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-C', `it's "CI"`, '-f', key]));
    // As PowerShell saves it.
    const text = fs.readFileSync(`${key}.pub`, 'utf8').replace('\n', '\r\n');
    second.write({ 'ci.pub': Buffer.from(`\ufeff${text}`, 'utf16le') });
    for (const steps of [['ci-key'], []]) {
      const json = second.must(
        second.peg(
          'setup',
          'root@127.0.0.1',
          'http://second.example',
          '--ci-key',
          'ci.pub',
          '-y',
          '--json',
        ),
      );
      t.same(
        JSON.parse(json).steps.map(({ name }) => name),
        steps,
      );
    }
    const env = { GIT_SSH_COMMAND: server.ssh(key).join(' ') };
    t.match(second.peg('deploy', '--yes', { env }), { status: 0 });
    t.match(await visit('/', 'second.example'), { body: 'second' });
    t.match(w.peg('deploy', '--yes', { env }), { status: 1, out: /this key can only deploy to/ });
    for (const command of [
      '',
      'id',
      'cat /etc/passwd',
      "git-upload-archive '/srv/peghook/second.example.git'",
    ])
      t.match(server.run(command, { key }), { status: 1, stdout: /^$/ }, `ssh ${command}`);
    t.match(w.run([...server.ssh(key), '-W', '127.0.0.1:80', 'root@127.0.0.1']), {
      out: /stdio forwarding failed/,
    });
  });
});

t.test('with a password for sudo, where nginx serves another site', needsDebian, async (t) => {
  const server = await Debian.boot(t);
  server.install('nginx');
  server.write({
    'etc/nginx/sites-enabled/other':
      'server { listen 80; server_name other.example; return 200 other; }\n',
  });
  server.must('systemctl reload nginx');
  const w = server.project(BUILD);
  const setup = (url, input, ...flags) =>
    w.peg('setup', 'sudoer@127.0.0.1', url, '--yes', ...flags, { input });

  changesNothing(t, server, () => {
    t.match(setup('http://other.example'), {
      status: 2,
      out: /another site has the name other.example: it is in .*sites-enabled\/other/,
    });
    t.match(setup(SITE, '', '--alias', 'other.example'), {
      status: 2,
      out: /another site has the name/,
    });
    t.match(setup(SITE, '', '--server', 'caddy'), {
      status: 1,
      out: /port 80 .* another program than caddy/,
    });
    t.match(setup(SITE, 'wrong\n'), { status: 1, out: /sudo refused sudoer/ });
  });

  await t.test("a Ctrl-C at sudo's password stops it", needs('script'), async (t) => {
    const line = `exec ${process.execPath} ${PROJECT}/dist/peg.cjs setup sudoer@127.0.0.1 ${SITE} --yes`;
    const terminal = w.start(['script', '-qec', line, '/dev/null']);
    await until(() => terminal.soFar().includes('for sudo:'));
    terminal.child.stdin.write('hidden\x03');
    t.match(await terminal, { status: 130, out: /^(?![^]*(hidden|is done))/ });
  });

  const result = setup(SITE, `${SUDO_PASSWORD}\n`);
  t.match(result, { status: 0, out: /Install the packages git, nodejs, ca-certificates/ });
  t.notMatch(result.out, /Left to do|secret/);
  t.match(w.peg('deploy', '--yes'), { status: 0 });
  await t.test('the page', isServed);
  t.match(await visit('/', 'other.example'), { body: 'other' });
  t.equal(server.must('find /srv/peghook/* ! -user sudoer'), '', 'the login owns it all');
  t.match(setup(SITE, ''), { status: 0, out: /^Nothing needs to change/ }, 'with no sudo');
});
