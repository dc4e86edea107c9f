/** The steps of `--install` for Caddy. */
import fs from 'node:fs';
import net from 'node:net';
import { errorCode, Problem } from '../../model/problem.js';
import type { ServerOptions } from '../../sites/server/server-options.js';
import type { VirtualHost } from '../../sites/server/virtual-hosts.js';
import { writeFlushed } from '../../system/files.js';
import { commandServer, REMOVE_OLD, runServer } from './programs.js';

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
export async function checkCaddyPorts(
  mainConfig: string,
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
export function reloadCaddy(mainConfig: string): void {
  commandServer(
    'caddy',
    ['reload', '--config', mainConfig, '--adapter', 'caddyfile'],
    'did not take the config',
    `see that it is running, and mend what it names, which may lie in an included file; if that is a port in use, restart Caddy too; ${REMOVE_OLD}`,
  );
}

const importLine = (file: string) => `import "${file}"`;

export const isImported = (mainConfig: string, file: string): boolean =>
  fs
    .readFileSync(mainConfig, 'utf8')
    .split('\n')
    .some((line) => line.trim() === importLine(file));

/** Gives the function that undoes it. The Caddyfile keeps its bytes, its owner and its mode. */
export function addImport(mainConfig: string, file: string): () => void {
  if (isImported(mainConfig, file)) return () => undefined;
  const { size } = fs.statSync(mainConfig);
  writeFlushed(mainConfig, `\n${importLine(file)}\n`, { flag: 'a' });
  return () => fs.truncateSync(mainConfig, size);
}
