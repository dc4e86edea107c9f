/** `server-config --install`: puts a repository's config where the server reads it, or on any failure leaves all as it was. */
import { dirname } from 'node:path';
import { errorCode, explain, Problem } from '../../model/problem.js';
import { nameInEtc } from '../../sites/layout.js';
import { checkConfigPath } from '../../sites/option-values.js';
import type { ServerName, ServerOptions } from '../../sites/server/server-options.js';
import type { VirtualHost } from '../../sites/server/virtual-hosts.js';
import { readIfThere, removePath } from '../../system/files.js';
import { replaceDurably } from '../../system/records.js';
import { withSignalsHeld } from '../../system/signals.js';
import { addImport, checkCaddyPorts, isImported, reloadCaddy } from './caddy.js';
import { awaitNginx, checkNginx, nginxFolder, reloadNginx } from './nginx.js';

export interface Installation {
  server: ServerName;
  mainConfig: string;
  /** The repository's own file. */
  file: string;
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
  const name = nameInEtc(repo);
  const file =
    server === 'nginx'
      ? `${nginxFolder(mainConfig)}/${name}.conf`
      : `${dirname(mainConfig)}/${name}.caddy`;
  return { server, mainConfig, file };
}

export const isInstalled = ({ server, mainConfig, file }: Installation, text: string): boolean =>
  readIfThere(file)?.toString() === text && (server === 'nginx' || isImported(mainConfig, file));

/** Gives the function that undoes it. */
function writeFile(path: string, text: string): () => void {
  const old = readIfThere(path);
  replaceDurably(path, Buffer.from(text));
  return () => (old ? replaceDurably(path, old) : removePath(path));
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
    if (server === 'caddy') await checkCaddyPorts(mainConfig, servers, options);
    undo.unshift(writeFile(file, text));
    if (server === 'caddy') {
      undo.unshift(addImport(mainConfig, file));
      reloadCaddy(mainConfig);
      return;
    }
    checkNginx(mainConfig, servers);
    reloadNginx(mainConfig);
    undo.push(() => reloadNginx(mainConfig));
    await awaitNginx(servers, options);
  };
  return withSignalsHeld(() =>
    steps().catch((error: unknown) => {
      for (const step of undo) step();
      const { cause, cure } = explain(error);
      throw new Problem(
        cause,
        `the server's config is as it was; ${errorCode(error) === 'EACCES' ? 'run this as root' : cure}`,
      );
    }),
  );
}
