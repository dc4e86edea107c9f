// Real servers on loopback, each stopped when its test ends.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import { userInfo } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { which } from './needs.js';
import { PROJECT } from './world.js';

/** Only what will never happen should take this long, even on a busy machine. */
export const PATIENCE_MS = 300_000;

export async function until(condition, what = String(condition)) {
  const deadline = Date.now() + PATIENCE_MS;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}

export async function listen(t, server) {
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t?.teardown(() => {
    server.close();
    server.closeAllConnections?.();
  });
  return server.address().port;
}

export async function freePort() {
  const server = net.createServer();
  const port = await listen(undefined, server);
  await new Promise((resolve) => server.close(resolve));
  return port;
}

const answers = (port) =>
  new Promise((resolve) => {
    const socket = net.connect(port, '127.0.0.1', () => resolve(socket.destroy()));
    socket.on('error', () => resolve(false));
  });

export async function serve(t, port, [program, ...args], { stopWith, ...options } = {}) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const ended = new Promise((resolve) => child.on('exit', resolve));
  t.teardown(() => (child.kill(stopWith), ended));
  await until(() => child.exitCode !== null || answers(port), program);
  if (child.exitCode !== null) throw new Error(`${program} did not start: ${stderr}`);
}

export function keygen(world, name) {
  const path = `${world.dir}/${name}`;
  world.must(world.run(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', path]));
  return path;
}

/** The files of a self-signed certificate for one name. */
export function certificate(world, name) {
  const [cert, key] = ['cert', 'key'].map(
    (kind) => `${world.dir}/${name.replace('*', 'any')} ${kind}`,
  );
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=DNS:${name}`;
  world.must(world.run(['openssl', ...request.split(' '), '-out', cert, '-keyout', key]));
  return { cert, key };
}

/** Has the host take only signed tags, and gives the author a key that it trusts. */
export function requireSignatures(world) {
  const key = keygen(world, 'key');
  world.write({ signers: `author@example.com ${fs.readFileSync(`${key}.pub`)}` }, world.dir);
  world.configure({ requireSigned: true, 'gpg.ssh.allowedSignersFile': `${world.dir}/signers` });
  world.git('config', 'gpg.format', 'ssh');
  world.git('config', 'user.signingKey', key);
}

/** `key` is the client's, and `authorized` the file that lets it in. */
export async function sshServer(t, world, extra = '') {
  const port = await freePort();
  const [hostKey, key] = [keygen(world, 'host-key'), keygen(world, 'client')];
  const authorized = `${world.dir}/authorized-keys`;
  fs.copyFileSync(`${key}.pub`, authorized);
  const config = `ListenAddress 127.0.0.1:${port}\nHostKey ${hostKey}\nPidFile none\nStrictModes no\nUsePAM no`;
  // The login then reads the world's settings, and not those of the real account.
  const home = `SetEnv HOME=${world.dir} GIT_CONFIG_SYSTEM=${world.env.GIT_CONFIG_SYSTEM}`;
  fs.writeFileSync(
    `${world.dir}/sshd.conf`,
    `${extra}\nAuthorizedKeysFile ${authorized}\n${config}\n${home}\n`,
  );
  if (process.getuid() === 0) fs.mkdirSync('/run/sshd', { recursive: true });
  await serve(t, port, [which('sshd'), '-D', '-e', '-f', `${world.dir}/sshd.conf`]);
  return { port, key, hostKey, authorized };
}

/** Starts one, and returns the command that logs in to it, under any host name. */
export async function sshd(t, world, extra) {
  const { port, key } = await sshServer(t, world, extra);
  return sshCommand(port, key);
}

export function sshCommand(port, key) {
  const options = [
    'HostName=127.0.0.1',
    'StrictHostKeyChecking=no',
    'UserKnownHostsFile=/dev/null',
    'BatchMode=yes',
    'LogLevel=error',
    'IdentitiesOnly=yes',
  ];
  return `ssh -F /dev/null -p ${port} -i ${key} -l ${userInfo().username} -o ${options.join(' -o ')}`;
}

/** Starts nginx with `config` in its http block, and waits for `port`. Returns its folder. */
export async function runNginx(t, world, port, config) {
  const dir = fs.mkdtempSync(`${world.dir}/nginx-`);
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${dir}/temp;`,
  );
  const http = `include /etc/nginx/mime.types; default_type application/octet-stream; access_log off; ${temps.join(' ')}`;
  fs.writeFileSync(
    `${dir}/nginx.conf`,
    `daemon off; pid ${dir}/pid; error_log stderr; events {} http { ${http}\n${config}\n}`,
  );
  await serve(t, port, [which('nginx'), '-e', 'stderr', '-c', `${dir}/nginx.conf`]);
  return dir;
}

/** The same. Its admin endpoint, by which it is reloaded, is a socket in that folder. */
export async function runCaddy(t, world, port, config, https = 'auto_https off') {
  const dir = fs.mkdtempSync(`${world.dir}/caddy-`);
  fs.writeFileSync(`${dir}/Caddyfile`, `{\nadmin unix/${dir}/admin\n${https}\n}\n${config}`);
  await serve(t, port, [which('caddy'), 'run', '--config', `${dir}/Caddyfile`], {
    env: { HOME: dir },
    // Otherwise it would wait for a browser's idle connections.
    stopWith: 'SIGKILL',
  });
  return dir;
}

export const SERVERS = { nginx: runNginx, caddy: runCaddy };

/** Serves the world's root with the shipped config for revision URLs, and returns its URL. */
export async function serveRoot(t, world, name = 'nginx') {
  const port = await freePort();
  const config = fs
    .readFileSync(`${PROJECT}/examples/${name === 'nginx' ? 'nginx.conf' : 'Caddyfile'}`, 'utf8')
    .replace('listen 80', `listen 127.0.0.1:${port}`)
    .replace(':80 {', `:${port} {\nbind 127.0.0.1`)
    .replace('/srv/www', world.root);
  await SERVERS[name](t, world, port, config);
  return `http://127.0.0.1:${port}`;
}

/** An S3 server with one bucket, which rclone knows as `store:site`. Returns the bucket's URL. */
export async function s3(t, world) {
  const port = await freePort();
  const program = `${PROJECT}/node_modules/s3rver/bin/s3rver.js`;
  const args = [
    '-d',
    `${world.dir}/s3`,
    '-a',
    '127.0.0.1',
    '-p',
    port,
    '-s',
    '--configure-bucket',
    'site',
  ];
  await serve(t, port, [process.execPath, '--openssl-legacy-provider', program, ...args]);
  useS3(world, port);
  return `http://127.0.0.1:${port}/site`;
}

export function useS3(world, port) {
  const keys = 'env_auth = false\naccess_key_id = S3RVER\nsecret_access_key = S3RVER';
  const remote = `[store]\ntype = s3\nprovider = Other\n${keys}\nendpoint = http://127.0.0.1:${port}\n`;
  world.write({ '.config/rclone/rclone.conf': remote }, world.dir);
}
