/** `server-config --install`: puts a repository's config where the server reads it, or on any failure leaves all as it was. */
import fs from 'node:fs';
import net from 'node:net';
import { basename, dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, explain, Problem } from '../../model/problem.js';
import { lastLines } from '../../model/text.js';
import { shortHash } from '../../sites/layout.js';
import { checkConfigPath } from '../../sites/option-values.js';
import { nginxAddress } from '../../sites/server/nginx/config.js';
import { BLOCK_HEADER, blockHash } from '../../sites/server/nginx/locations.js';
import type { ServerOptions } from '../../sites/server/server-options.js';
import type { VirtualHost } from '../../sites/server/virtual-hosts.js';
import { readIfThere, removePath } from '../../system/files.js';
import { whyFailed } from '../../system/process.js';
import { replaceDurably } from '../../system/records.js';
import { withSignalsHeld } from '../../system/signals.js';
import { ask, probeUrl } from './ask.js';
import { httpDirectives } from './nginx-conf.js';
import { runServer, type ServerName } from './programs.js';

export interface Installation {
  server: ServerName;
  mainConfig: string;
  /** The repository's own file. */
  file: string;
}

/** How long nginx gets to take up a new config. */
const RELOAD_MS = 15_000;
const REMOVE_OLD = 'if an earlier output of server-config is still in its config, take that out';

/** The first folder from which the `http` block includes every `.conf` file. */
function nginxFolder(mainConfig: string): string {
  const glob = httpDirectives(mainConfig).find(
    ([name, path = '']) => name === 'include' && /(^|\/)\*(\.conf)?$/.test(path),
  )?.[1];
  if (glob) return dirname(resolve(dirname(mainConfig), glob));
  throw new Problem(
    `the http block of ${mainConfig} includes no folder`,
    `add this line to it, and make that folder: include ${dirname(mainConfig)}/conf.d/*.conf;`,
  );
}

export function installationFor(
  server: ServerName,
  mainConfig: string,
  repo: string,
): Installation {
  if (!readIfThere(checkConfigPath(mainConfig))) {
    throw new Problem(
      `${mainConfig} is missing, or cannot be read`,
      `install ${server}, or name its config with --main-config`,
    );
  }
  const name = `peghook-${basename(repo, '.git')
    .replace(/[^\w-]/g, '')
    .slice(0, 40)}-${shortHash(repo).slice(0, 8)}`;
  const file =
    server === 'nginx'
      ? `${nginxFolder(mainConfig)}/${name}.conf`
      : `${dirname(mainConfig)}/${name}.caddy`;
  return { server, mainConfig, file };
}

/** Gives what the server has printed on standard error. */
function command({ server }: Installation, args: string[], what: string, cure: string): string {
  const result = runServer(server, ...args);
  if (result.exitCode === 0) return result.stderr;
  // Caddy logs its steps as JSON, before it says why it has failed.
  const stderr = result.stderr.replace(/^\{"level".*/gm, '').trim();
  throw new Problem(`${server} ${what}: ${whyFailed({ ...result, stderr }, 2)}`, cure);
}

const isInUse = (port: number, host?: string) =>
  new Promise<boolean>((resolve) => {
    const server = net.createServer();
    server.on('error', (error) => resolve(errorCode(error) === 'EADDRINUSE'));
    server.listen({ port, host }, () => server.close(() => resolve(false)));
  });

/**
 * If Caddy cannot open one port, it leaves the others open with the config that failed, and that goes on
 * answering until Caddy is restarted. So a port that its present config lacks must be free.
 */
async function checkCaddyPorts(
  { mainConfig }: Installation,
  servers: VirtualHost[],
  { bind }: ServerOptions,
) {
  const present = runServer('caddy', 'adapt', '--config', mainConfig, '--adapter', 'caddyfile');
  if (present.exitCode !== 0) return;
  // For https, Caddy also listens on port 80.
  const isCaddys = (port: number) =>
    [port, port === 80 ? 443 : port].some((one) => present.stdout.includes(`:${one}"`));
  for (const port of new Set(servers.flatMap(({ port }) => (port === 443 ? [80, 443] : port)))) {
    if (!isCaddys(port) && (await isInUse(port, bind?.replace(/[[\]]/g, ''))))
      throw new Problem(
        `the port ${port} is in use`,
        'stop the program that has it, or give the site another port',
      );
  }
}

/** Caddy checks the whole config as it reloads, and keeps the old one if that fails. */
function reloadCaddy(installation: Installation): void {
  command(
    installation,
    ['reload', '--config', installation.mainConfig, '--adapter', 'caddyfile'],
    'did not take the config',
    `see that it is running, and mend what it names, which may lie in an included file; if that is a port in use, restart Caddy too; ${REMOVE_OLD}`,
  );
}

function checkNginx(installation: Installation, servers: VirtualHost[]): void {
  const said = command(
    installation,
    ['-t', '-c', installation.mainConfig],
    'rejects the config',
    'mend what it names',
  );
  // For a name that two servers have, nginx only warns, and takes the first.
  const taken = said
    .split('\n')
    .filter((line) =>
      servers.some(({ host }) => line.includes(`conflicting server name "${host}"`)),
    );
  if (taken.length > 0)
    throw new Problem(
      `another server of nginx has that name: ${lastLines(taken.join('\n'), 1)}`,
      REMOVE_OLD,
    );
}

const reloadNginx = (installation: Installation) =>
  command(
    installation,
    ['-s', 'reload', '-c', installation.mainConfig],
    'could not be reloaded',
    'start it, or run this as root',
  );

/** nginx reloads in the background. If it cannot, as when a port is taken, only its log tells. */
async function awaitNginx(servers: VirtualHost[], options: ServerOptions): Promise<void> {
  const deadline = Date.now() + RELOAD_MS;
  for (const server of servers.filter(({ isPreview, aliasOf }) => !isPreview && !aliasOf)) {
    const { isHttps, port } = nginxAddress(server, options);
    for (const { path } of server.sites) {
      const probe = probeUrl(`http${isHttps ? 's' : ''}://${server.host}:${port}${path}`);
      const loaded = () =>
        ask(probe, options.bind ?? '127.0.0.1').then(
          ({ headers }) => headers[BLOCK_HEADER],
          () => undefined,
        );
      while ((await loaded()) !== blockHash(server, options)) {
        if (Date.now() > deadline)
          throw new Problem(
            'nginx has not taken up the new config',
            "look at nginx's error log: a port of any of its servers may be in use",
          );
        await sleep(50);
      }
    }
  }
}

// Each of these two gives the function that undoes it.

function writeFile(path: string, text: string): () => void {
  const old = readIfThere(path);
  replaceDurably(path, Buffer.from(text));
  return () => (old ? replaceDurably(path, old) : removePath(path));
}

/** The admin's file keeps its bytes, its owner and its mode. */
function addLine(path: string, line: string): () => void {
  const old = fs.readFileSync(path);
  if (
    old
      .toString()
      .split('\n')
      .some((one) => one.trim() === line)
  )
    return () => undefined;
  fs.appendFileSync(path, `\n${line}\n`, { flush: true });
  return () => fs.truncateSync(path, old.length);
}

export function install(
  installation: Installation,
  text: string,
  servers: VirtualHost[],
  options: ServerOptions,
) {
  const { server, mainConfig, file } = installation;
  const undo: (() => unknown)[] = [];
  const steps = async () => {
    if (server === 'caddy') await checkCaddyPorts(installation, servers, options);
    undo.unshift(writeFile(file, text));
    if (server === 'caddy') {
      undo.unshift(addLine(mainConfig, `import "${file}"`));
      reloadCaddy(installation);
      return;
    }
    checkNginx(installation, servers);
    reloadNginx(installation);
    undo.push(() => reloadNginx(installation));
    await awaitNginx(servers, options);
  };
  return withSignalsHeld(() =>
    steps().catch((error: unknown) => {
      for (const step of undo) step();
      const { cause, cure } = explain(error);
      throw new Problem(
        cause,
        `nothing was changed; ${errorCode(error) === 'EACCES' ? 'run this as root' : cure}`,
      );
    }),
  );
}
