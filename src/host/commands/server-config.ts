import { resolve } from 'node:path';
import { warn } from '../../cli/output.js';
import { Repository } from '../../git/repository.js';
import { UsageError } from '../../model/problem.js';
import { few } from '../../model/text.js';
import { noReloadStep } from '../../pipeline/reload.js';
import { checkConfigPath } from '../../sites/option-values.js';
import { caddyConfig } from '../../sites/server/caddy/config.js';
import { nginxConfig } from '../../sites/server/nginx/config.js';
import { certificateFor } from '../../sites/server/server-options.js';
import { virtualHostsFor } from '../../sites/server/virtual-hosts.js';
import { readIfThere } from '../../system/files.js';
import {
  findRepository,
  hostContextOf,
  peghookCommand,
  type HostContext,
  type RepoOption,
} from '../context.js';
import { say } from '../run/messages.js';
import { install, installationFor } from '../web-server/install.js';
import { serverOptions, type ServerFlags } from '../web-server/machine.js';
import { usualMainConfig, type ServerName } from '../web-server/programs.js';

type Flags = RepoOption & ServerFlags & { install?: boolean; mainConfig?: string };

const WRITERS = { nginx: nginxConfig, caddy: caddyConfig };
const HEADING =
  '# Written by peghook server-config. Run that again after peghook site; no deploy needs it.\n';
/** Starts the line of an installed file that holds its flags. Without them, the next install could turn https off. */
const FLAGS_LINE = '# Flags: ';

function configOf({ settings, root }: HostContext, server: ServerName, flags: ServerFlags) {
  const options = serverOptions(flags);
  const servers = virtualHostsFor(settings.sites, checkConfigPath(flags.root ?? root.folder));
  const uncovered = servers.filter((one) => one.isHttps && !certificateFor(one, options));
  if (server === 'nginx' && options.certificates.length > 0 && uncovered.length > 0) {
    const names = few(uncovered.map(({ host }) => host));
    warn(
      `peghook: warning: no --cert covers ${names}, so nginx serves that without https; add a --cert and a --key`,
    );
  }
  return { text: WRITERS[server](servers, options), servers, options };
}

function flagsIn(installed: string): ServerFlags {
  const line = installed.split('\n').find((one) => one.startsWith(FLAGS_LINE));
  try {
    return JSON.parse(line?.slice(FLAGS_LINE.length) ?? '{}') as ServerFlags;
  } catch {
    return {};
  }
}

async function installConfig(host: HostContext, server: ServerName, given: Flags): Promise<void> {
  const { repo, settings } = host;
  const installation = installationFor(
    server,
    resolve(given.mainConfig ?? usualMainConfig(server)),
    repo.folder,
  );
  const old = readIfThere(installation.file)?.toString() ?? '';
  if (old.includes('# managed by Certbot') && !given.cert) {
    const [cert, key] = ['certificate', 'certificate_key'].map(
      (name) => new RegExp(`ssl_${name} (\\S+); # managed`).exec(old)?.[1] ?? '<file>',
    );
    throw new UsageError(
      `certbot has added https to ${installation.file}, and writing it again would lose that`,
      `add --cert ${cert ?? ''} --key ${key ?? ''}`,
    );
  }
  const { bind, root, cert, key } = { ...flagsIn(old), ...given };
  const flags = { bind, root, cert, key };
  const { text, servers, options } = configOf(host, server, flags);
  // Whatever the repository's own umask, the server's user must be able to read the file.
  process.umask(0o022);
  await install(
    installation,
    `${HEADING}${FLAGS_LINE}${JSON.stringify(flags)}\n${text}`,
    servers,
    options,
  );
  say(`wrote ${installation.file}, and reloaded ${server}`);
  if (settings.sites.some(({ rules }) => rules) && !settings.reload) {
    const { message, cure } = noReloadStep();
    say(`warning: ${message}, so a deploy cannot change the rules; ${cure}`);
  }
}

export async function serverConfig(server: string, flags: Flags): Promise<number> {
  if (server !== 'nginx' && server !== 'caddy')
    throw new UsageError(`there is no config for ${server}`, 'name nginx or caddy');
  // This only reads the repository. So root stays root, as it must to read a certificate or reload a server.
  const repo = await Repository.openBare(findRepository(flags));
  repo.close();
  const host = hostContextOf(repo);
  if (flags.install) await installConfig(host, server, flags);
  else if (host.settings.sites.length > 0)
    process.stdout.write(HEADING + configOf(host, server, flags).text);
  else {
    throw new UsageError(
      'this host has no site',
      `add one: ${peghookCommand(flags, 'site https://example.com')}`,
    );
  }
  return 0;
}
