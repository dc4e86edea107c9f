/** The steps of `--install` for nginx. */
import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Problem } from '../../model/problem.js';
import { lastLines } from '../../model/text.js';
import { nginxAddress } from '../../sites/server/nginx/config.js';
import { BLOCK_HEADER, blockHash } from '../../sites/server/nginx/locations.js';
import type { ServerOptions } from '../../sites/server/server-options.js';
import type { VirtualHost } from '../../sites/server/virtual-hosts.js';
import { ask, probeUrl } from './ask.js';
import { httpDirectives } from './nginx-conf.js';
import { commandServer, REMOVE_OLD } from './programs.js';

/** How long nginx gets to take up a new config. */
const RELOAD_MS = 15_000;

/** The first folder from which the `http` block includes every `.conf` file. */
export function nginxFolder(mainConfig: string): string {
  const glob = httpDirectives(mainConfig).find(
    ([name, path = '']) => name === 'include' && /(^|\/)\*(\.conf)?$/.test(path),
  )?.[1];
  if (glob) return dirname(resolve(dirname(mainConfig), glob));
  throw new Problem(
    `the http block of ${mainConfig} includes no folder`,
    `add this line to it, and make that folder: include ${dirname(mainConfig)}/conf.d/*.conf;`,
  );
}

export function checkNginx(mainConfig: string, servers: VirtualHost[]): void {
  const said = commandServer(
    'nginx',
    ['-t', '-c', mainConfig],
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

export const reloadNginx = (mainConfig: string) =>
  commandServer(
    'nginx',
    ['-s', 'reload', '-c', mainConfig],
    'could not be reloaded',
    'start it, or run this as root',
  );

/** nginx reloads in the background. If it cannot, as when a port is taken, only its log tells. */
export async function awaitNginx(servers: VirtualHost[], options: ServerOptions): Promise<void> {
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
