import { resolve } from 'node:path';
import { warn } from '../../cli/output.js';
import { UsageError } from '../../model/problem.js';
import { few } from '../../model/text.js';
import { noReloadStep } from '../../pipeline/reload.js';
import { checkConfigPath } from '../../sites/option-values.js';
import { caddyConfig } from '../../sites/server/caddy/config.js';
import { nginxConfig } from '../../sites/server/nginx/config.js';
import { certificateFor, type ServerName } from '../../sites/server/server-options.js';
import { virtualHostsFor } from '../../sites/server/virtual-hosts.js';
import { readIfThere } from '../../system/files.js';
import { peghookCommand, readHost, type HostContext, type RepoOption } from '../context.js';
import { say } from '../run/messages.js';
import { install, installationFor, isInstalled } from '../web-server/install.js';
import { serverOptions, type ServerFlags } from '../web-server/machine.js';
import { serverNamed, usualMainConfig } from '../web-server/programs.js';

type Flags = RepoOption & ServerFlags & { install?: boolean; check?: boolean; mainConfig?: string };

const WRITERS = { nginx: nginxConfig, caddy: caddyConfig };
const HEADING =
  '# Written by peghook server-config. Run that again after peghook site; no deploy needs it.\n';
/** Starts the line of an installed file that holds its flags. Without them, the next install could turn https off. */
const FLAGS_LINE = '# Flags: ';
const CERTBOT_LINES = /ssl_certificate (\S+); # managed by Certbot\s+ssl_certificate_key (\S+);/g;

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

function notedFlags(installed: string): ServerFlags {
  const line = installed.split('\n').find((one) => one.startsWith(FLAGS_LINE));
  try {
    return JSON.parse(line?.slice(FLAGS_LINE.length) ?? '{}') as ServerFlags;
  } catch {
    return {};
  }
}

/** The flags of an installed file, with those for the certificates that certbot has added to it since. */
function flagsIn(installed: string): ServerFlags {
  const flags = notedFlags(installed);
  for (const [, cert = '', key = ''] of installed.matchAll(CERTBOT_LINES)) {
    if (flags.cert?.includes(cert)) continue;
    flags.cert = [cert, ...(flags.cert ?? [])];
    flags.key = [key, ...(flags.key ?? [])];
  }
  return flags;
}

async function installConfig(host: HostContext, server: ServerName, given: Flags): Promise<number> {
  const { repo, settings } = host;
  const installation = installationFor(
    server,
    resolve(given.mainConfig ?? usualMainConfig(server)),
    repo.folder,
  );
  const old = readIfThere(installation.file)?.toString() ?? '';
  const { bind, root, cert, key } = { ...flagsIn(old), ...given };
  const flags = { bind, root, cert, key };
  const { text, servers, options } = configOf(host, server, flags);
  const whole = `${HEADING}${FLAGS_LINE}${JSON.stringify(flags)}\n${text}`;
  if (given.check) {
    const isCurrent = isInstalled(installation, whole);
    say(`${installation.file} is ${isCurrent ? 'up to date' : 'missing, or out of date'}`);
    return isCurrent ? 0 : 1;
  }
  await install(installation, whole, servers, options);
  say(`wrote ${installation.file}, and reloaded ${server}`);
  if (settings.sites.some(({ rules }) => rules) && !settings.reload) {
    const { message, cure } = noReloadStep();
    say(`warning: ${message}, so a deploy cannot change the rules; ${cure}`);
  }
  return 0;
}

export async function serverConfig(name: string, flags: Flags): Promise<number> {
  const server = serverNamed(name);
  const host = await readHost(flags);
  if (flags.install ?? flags.check) return installConfig(host, server, flags);
  if (host.settings.sites.length > 0)
    process.stdout.write(HEADING + configOf(host, server, flags).text);
  else {
    throw new UsageError(
      'this host has no site',
      `add one: ${peghookCommand(flags, 'site https://example.com')}`,
    );
  }
  return 0;
}
