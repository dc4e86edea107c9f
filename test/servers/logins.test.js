// peg and a distant host: its logins, and connections that stall or are cut.
import fs from 'node:fs';
import net from 'node:net';
import t from 'tap';
import { ciClone, json, PEG, served, siteProject, startPeg, TO_HOST } from '../helpers/authors.js';
import { holdInCheck } from '../helpers/hooks.js';
import { needs } from '../helpers/needs.js';
import { distantHost } from '../helpers/relay.js';
import { listen, sshCommand, until } from '../helpers/servers.js';
import { executable } from '../helpers/world.js';

const SSH = needs('sshd', 'ssh');
const [READ, WRITE] = ['git-upload-pack', 'git-receive-pack'];

async function setUp(t, options) {
  const w = siteProject(t);
  const wire = await distantHost(t, w, options);
  /** Runs peg in a new clone. The result has the number of `logins`, and the server's `commands`. */
  async function peg(line, { page, env = { GIT_SSH_COMMAND: wire.ssh }, config = {} } = {}) {
    const job = ciClone(w);
    job.git('remote', 'set-url', 'deploy', `host:${w.repo}`);
    for (const pair of Object.entries(config)) job.git('config', ...pair);
    if (page) job.write({ 'dist/index.html': page, 'dist/same': 'same' });
    wire.connections = 0;
    wire.takeCommands();
    const result = await startPeg(job, [...line.split(' '), ...TO_HOST], { env });
    return { ...result, logins: wire.connections, commands: wire.takeCommands() };
  }
  return {
    w,
    wire,
    peg,
    deploy: (page, options) => peg('deploy --dir dist', { page, ...options }),
  };
}

for (const protocol of [0, 2]) {
  t.test(`protocol ${protocol}: one login, one read and one write`, SSH, async (t) => {
    const { w, wire, peg } = await setUp(t, { protocol });
    w.configure({ keep: 1 });
    for (const [line, page, live] of [
      ['deploy --dir dist', 'A', 'A'],
      ['deploy --dir dist --if-newer', 'B', 'B'],
      ['deploy --dir dist', 'B', 'B'],
      ['deploy --dir dist --name x', 'C', 'B'],
      ['promote -y x', undefined, 'C'],
      ['rollback -y', undefined, 'B'],
      ['previews --remove x', undefined, 'B'],
    ]) {
      const { status, logins, commands, out } = await peg(line, { page });
      t.strictSame([status, logins, commands, served(w.root)], [0, 1, [READ, WRITE], live], line, {
        out,
      });
      await until(() => wire.open.size === 0, 'the login to end');
    }
    for (const line of ['status', 'log', 'show', 'previews', `retract -y ${w.index('.')[0]}`])
      t.has(await peg(line), { status: 0, logins: 1 }, line);
  });
}

t.test("the author's own ssh settings", SSH, async (t) => {
  const { w, wire, deploy } = await setUp(t);
  const works = async (name, logins, options) => {
    t.has(await deploy(name, options), { status: 0, logins }, name);
    t.equal(served(w.root), name);
  };
  const script = (name, body) => (
    w.write({ [name]: executable(`#!/bin/sh\n${body}\n`) }, w.dir),
    `${w.dir}/${name}`
  );
  await works('core.sshCommand', 1, { env: {}, config: { 'core.sshCommand': wire.ssh } });
  await works('GIT_SSH', 1, { env: { GIT_SSH: script('my ssh', `exec ${wire.ssh} "$@"`) } });
  const TMPDIR = `${w.dir}/${'long'.repeat(30)}`;
  fs.mkdirSync(TMPDIR);
  await works('a long TMPDIR', 1, { env: { GIT_SSH_COMMAND: wire.ssh, TMPDIR } });
  await works('ssh -v', 2, { env: { GIT_SSH_COMMAND: `${wire.ssh} -v` } });
  await works('ControlPath=none', 2, {
    env: { GIT_SSH_COMMAND: `${wire.ssh} -o ControlPath=none` },
  });
  const plink = script('plink', `case $* in *Control*|*-G*) exit 1 ;; esac; exec ${wire.ssh} "$@"`);
  await works('plink', 2, { env: { GIT_SSH: plink } });
  const noSockets = script(
    'no-sockets',
    `for word; do case $word in ControlPath=*) rm -r "$(dirname "\${word#*=}")" ;; esac; done; exec ${wire.ssh} "$@"`,
  );
  await works('a socket that cannot be made', 3, { env: { GIT_SSH: noSockets } });

  const sockets = fs.mkdtempSync('/tmp/ssh-');
  w.write(
    { 'ssh-config': `ControlMaster auto\nControlPath ${sockets}/own\nControlPersist 120\n` },
    w.dir,
  );
  const own = wire.ssh.replace('/dev/null', `${w.dir}/ssh-config`);
  await works('their own ControlMaster', 1, { env: { GIT_SSH_COMMAND: own } });
  await works('which stays open', 0, { env: { GIT_SSH_COMMAND: own } });
  w.must(w.run(['sh', '-c', `${own} -O exit host && rm -rf ${sockets}`]));
});

t.test('no login outlives a peg that is killed', SSH, async (t) => {
  const { w, wire } = await setUp(t);
  w.write({ 'dist/index.html': 'A' });
  for (const [signal, target] of [
    ['SIGKILL', 1],
    ['SIGINT', -1],
  ]) {
    const args = ['deploy', '--dir', 'dist', '--remote', `host:${w.repo}`];
    const running = w.start([...PEG, ...args], { env: { GIT_SSH_COMMAND: wire.ssh } });
    await until(() => running.soFar().includes('(yes/no)'));
    t.equal(wire.open.size, 1);
    process.kill(target * running.child.pid, signal);
    const started = Date.now();
    await until(() => wire.open.size === 0, 'the login to end');
    t.ok(Date.now() - started < 200_000, `${signal}: it does not wait to be idle`);
  }
});

t.test('a connection that is cut while the host publishes', SSH, async (t) => {
  const { w, wire, peg, deploy } = await setUp(t);
  await deploy('good');
  const cutDuring = async (line, page, { isDown = false, check = '' } = {}) => {
    w.write({ held: null, go: null }, w.dir);
    const { held, go } = holdInCheck(w);
    w.configure({ check: w.hostGit('config', 'peghook.check') + check });
    const running = peg(`${line} --json`, { page });
    await held();
    wire.isDown = isDown;
    wire.cut();
    go();
    const result = await running;
    wire.isDown = false;
    await wire.settle();
    return { status: result.status, ...json(result) };
  };
  w.configure({ keep: 1 });
  t.match(await cutDuring('deploy --dir dist', 'fails', { check: '; false' }), {
    status: 1,
    pushed: true,
    published: false,
    unknown: undefined,
  });
  t.match(await cutDuring('deploy --dir dist', 'bad'), {
    status: 0,
    published: true,
    url: 'https://example.com',
  });
  t.equal(served(w.root), 'bad');

  const [, good] = /(\w{32})-\w{6}\n/.exec(`${w.hostGit('tag', '--list', 'deploy/*')}\n`);
  const lost = await cutDuring(`rollback -y ${good}`, undefined, { isDown: true });
  t.match(lost, { status: 1, unknown: true, cause: /the outcome is unknown/ });
  t.equal(served(w.root), 'good');
  const [again] = /(?<=: peg )rollback \w+/.exec(lost.cure);
  t.strictSame(
    [(await peg(`${again} -y`)).status, served(w.root)],
    [0, 'good'],
    'its command is safe to repeat',
  );
});

t.test('a connection that is cut while a preview is removed', SSH, async (t) => {
  const { w, wire, peg } = await setUp(t);
  await peg('deploy --dir dist --name x', { page: 'draft' });
  const hook = `#!/bin/sh\nmkdir ${w.dir}/held 2>/dev/null && until [ -e ${w.dir}/go ]; do sleep .02; done; true\n`;
  w.write({ 'hooks.before-peghook/pre-receive': executable(hook) }, w.repo);
  const running = peg('previews --remove x');
  await until(() => fs.existsSync(`${w.dir}/held`));
  wire.cut();
  w.write({ go: '' }, w.dir);
  t.strictSame([(await running).status, served(w.root, 'previews/x')], [0, undefined]);
});

t.test('a host that accepts the connection, and stalls', SSH, async (t) => {
  const w = siteProject(t);
  const sockets = [];
  const port = await listen(
    t,
    net.createServer((socket) => sockets.push(socket)),
  );
  const env = { GIT_SSH_COMMAND: sshCommand(port, '/dev/null') };
  const running = startPeg(w, ['status', '--remote', 'host:site.git'], { env });
  await until(
    () => running.soFar().includes('Waiting for host:site.git to answer') && sockets.length > 0,
  );
  for (const socket of sockets) socket.destroy();
  t.match(await running, { status: 1, out: /cannot read from host:site\.git/ });
});
