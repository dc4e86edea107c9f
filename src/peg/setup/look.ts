/** Looks at the server with one script, which changes nothing and needs neither Node nor git. */
import { parseGitConfig } from '../../model/git-config.js';
import { Problem } from '../../model/problem.js';
import { lastLines, shellWord } from '../../model/text.js';
import { parseSettings, type Settings } from '../../pipeline/settings.js';
import { SERVER_NAMES, type ServerName } from '../../sites/server/server-options.js';
import { PROGRAM_FILES } from '../../system/own-files.js';
import type { Login } from './login.js';

export interface WebServerFacts {
  name: ServerName;
  isInstalled: boolean;
  /** The users that its processes run as. There are none if it is stopped. */
  uids: string[];
  /** The lines of its config that may name a host or a port. */
  lines: { file: string; text: string }[];
}

export interface RepoFacts {
  path: string;
  /** For a repository that is still to be made, the login. */
  owner: string;
  exists: boolean;
  settings: Settings;
  /** Of its copy of peghook. */
  programHash: string;
  /** The web servers whose installed config is up to date for it. */
  configured: string[];
  /** The owner's. */
  authorizedKeys: string;
}

export interface ServerFacts {
  user: string;
  /** How the login gets to be root. */
  rootBy: 'login' | 'sudo' | 'password' | 'nothing';
  system: { kernel: string; id: string; version?: number; name: string; hasSystemd: boolean };
  /** By name, the path of each program of `PROGRAMS` that is there. */
  programs: Map<string, string>;
  versions: { git: string; node: string };
  /** Where the login's own copy of peghook goes: `/usr/local`, or `~/.local`. */
  prefix: string;
  programHash: string;
  webServers: WebServerFacts[];
  listening: { port: number; uid: string }[];
  /** One for each path that was asked about. */
  repos: RepoFacts[];
}

const PROGRAMS = ['git', 'node', 'flock', 'sudo', ...SERVER_NAMES];

/** Each fact is one line, so nothing that a login script prints can be taken for one. */
const script = (repoPaths: string[]) => `
fact() { name=$1; shift; echo "fact $name $("$@" 2>/dev/null | base64 | tr -d '\\n')"; }
root_by() {
  if [ "$(id -u)" = 0 ]; then echo login
  elif sudo -k -n true; then echo sudo
  elif sudo -n -v 2>&1 | grep -q -e 'password is required' -e 'authentication is required'; then echo password
  else echo nothing; fi
}
hash_of() { cd "$1" && cat ${PROGRAM_FILES.join(' ')} | sha256sum | cut -c1-64; }
uids_of() { for comm in $(grep -lsx "$1" /proc/[0-9]*/comm); do awk '/^Uid:/ { print $2 }' "\${comm%comm}status"; done; }
configured() {
  for server in ${SERVER_NAMES.join(' ')}; do
    "$prefix/lib/peghook/dist/peghook.cjs" server-config $server "$1" --check >&2 && echo $server
  done
}
prefix=$HOME/.local; [ "$(id -u)" != 0 ] || prefix=/usr/local

fact user id -un
fact root-by root_by
fact kernel uname -s
fact os cat /etc/os-release
fact systemd ls -d /run/systemd/system
for program in ${PROGRAMS.join(' ')}; do fact path-$program command -v $program; done
fact git git --version
fact node node --version
fact prefix printf %s "$prefix"
fact hash hash_of "$prefix/lib/peghook"
fact sockets cat /proc/net/tcp /proc/net/tcp6
fact uids-nginx uids_of nginx
fact uids-caddy uids_of caddy
fact lines-nginx grep -HE '^[^#]*\\b(server_name|listen)\\s' /etc/nginx/nginx.conf /etc/nginx/conf.d/*.conf /etc/nginx/sites-enabled/*
fact lines-caddy grep -RH '^[^#[:space:]]' /etc/caddy/Caddyfile /etc/caddy/*.caddy /etc/caddy/*/
i=0
for repo in ${repoPaths.map(shellWord).join(' ')}; do
  [ -d "$repo" ] || [ ! -d "$repo.git" ] || repo=$repo.git
  repo=$(readlink -m -- "$repo")
  owner=$(stat -c %U "$repo" 2>/dev/null || id -un)
  fact path-$i echo "$repo"
  fact owner-$i echo "$owner"
  fact exists-$i ls -d "$repo/HEAD"
  fact config-$i git config --file "$repo/config" --includes --null --list
  fact hash-$i hash_of "$repo/peghook/program"
  fact configured-$i configured "$repo"
  fact keys-$i cat "$(getent passwd "$owner" | cut -d: -f6)/.ssh/authorized_keys"
  i=$((i + 1))
done`;

/** From the kernel's table, where a line is such as `0: 00000000:0050 00000000:0000 0A … <uid>`, and `0A` means listening. */
const listeningIn = (table: string) =>
  table.split('\n').flatMap((line) => {
    const [, local = '', , state, , , , uid = ''] = line.trim().split(/ +/);
    return state === '0A' ? { port: parseInt(local.slice(-4), 16), uid } : [];
  });

export async function lookAtServer(login: Login, repoPaths: string[]): Promise<ServerFacts> {
  const { output } = await login.run(script(repoPaths));
  const facts = new Map(
    [...output.matchAll(/^fact (\S+) (.*)$/gm)].map(([, name, data]) => [name, data]),
  );
  const fact = (name: string) =>
    Buffer.from(facts.get(name) ?? '', 'base64')
      .toString()
      .replace(/\n$/, '');
  const lines = (name: string) => fact(name).split('\n').filter(Boolean);
  const os = (key: string) => new RegExp(`^${key}="?([^"\\n]*)`, 'm').exec(fact('os'))?.[1];
  if (!fact('user')) {
    throw new Problem(
      `${login.address.host} lacks the usual tools of Linux: ${lastLines(output.replace(/^fact .*/gm, ''), 1)}`,
      'install coreutils there, or choose another server',
    );
  }
  const programs = new Map(
    PROGRAMS.flatMap((name) => lines(`path-${name}`).map((path) => [name, path])),
  );
  return {
    user: fact('user'),
    rootBy: fact('root-by') as ServerFacts['rootBy'],
    system: {
      kernel: fact('kernel'),
      id: os('ID') ?? '',
      version: Number(os('VERSION_ID')) || undefined,
      name: os('PRETTY_NAME') ?? fact('kernel'),
      hasSystemd: fact('systemd') !== '',
    },
    programs,
    versions: { git: fact('git'), node: fact('node') },
    prefix: fact('prefix'),
    programHash: fact('hash'),
    webServers: SERVER_NAMES.map((name) => ({
      name,
      isInstalled: programs.has(name),
      uids: lines(`uids-${name}`),
      lines: lines(`lines-${name}`).map((line) => {
        const [file = '', ...rest] = line.split(':');
        return { file, text: rest.join(':').replace(/#.*/, '') };
      }),
    })),
    listening: listeningIn(fact('sockets')),
    repos: repoPaths.map((_, i) => ({
      path: fact(`path-${i}`),
      owner: fact(`owner-${i}`),
      exists: fact(`exists-${i}`) !== '',
      settings: parseSettings(parseGitConfig(fact(`config-${i}`))),
      programHash: fact(`hash-${i}`),
      configured: lines(`configured-${i}`),
      authorizedKeys: fact(`keys-${i}`),
    })),
  };
}
