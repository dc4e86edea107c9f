/** Runs shell scripts on the server. They all share one SSH login. */
import { Problem, UsageError } from '../../model/problem.js';
import { lastLines } from '../../model/text.js';
import { runProcess, whyFailed } from '../../system/process.js';

export interface ServerAddress {
  user?: string;
  /** A name, an alias of ssh's config, or an IP address. */
  host: string;
  port?: string;
}

export function parseServer(text: string): ServerAddress {
  const pattern =
    /^(?:([^-:/\p{Cc}][^:/\p{Cc}]*)@)?(?:(\w[\w.-]*)|\[([\da-f:]+)\])(?::(\d{1,5}))?$/iu;
  const [, user, name, ipv6, port] = pattern.exec(text) ?? [];
  const host = name ?? ipv6;
  if (host) return { user, host, port };
  throw new UsageError(
    `${text} is not a server's address`,
    'name the server first, as for ssh: you@example.com, or you@example.com:2222',
  );
}

/** The URL by which git reaches a path on that server. */
export function gitUrl({ user, host, port }: ServerAddress, path: string): string {
  const name = host.includes(':') ? `[${host}]` : host;
  if (port === undefined) return `${user ? `${user}@` : ''}${name}:${path}`;
  return `ssh://${user ? `${encodeURIComponent(user)}@` : ''}${name}:${port}${path}`;
}

/** The path in a git URL, if that is on this server. A relative one starts at the home folder. */
export function pathOn({ host, port = '22' }: ServerAddress, url: string): string | undefined {
  const match =
    /^ssh:\/\/([^/]*@)?(?<name>\[.*?\]|[^:/]+)(:(?<itsPort>\d+))?(?<path>\/.*)/.exec(url) ??
    /^([^/:]*@)?(?<name>\[.*?\]|[^:/]+):(?<path>.*)/.exec(url);
  const { name = '', itsPort = '22', path = '' } = match?.groups ?? {};
  const isHere =
    name.replace(/[[\]]/g, '').toLowerCase() === host.toLowerCase() && itsPort === port;
  return isHere ? path.replace(/^\/?~\//, '') : undefined;
}

export interface ScriptResult {
  ok: boolean;
  /** Standard output and standard error together. */
  output: string;
}

const END = 'peghook-script-ended';

/**
 * A connection may be cut at any moment. With the braces, sh runs nothing until it has read all of the script. The
 * output is collected first, so the script never writes to a closed pipe, and runs to its end. The lock makes the
 * next `peg setup` wait for that end.
 */
const guarded = (script: string) => `{
exec 9<.; flock 9
output=$( (
export LC_ALL=C PATH="$PATH:/usr/local/sbin:/usr/sbin:/sbin"
umask 022
${script}
) 2>&1 </dev/null 9<&- )
printf '%s\\n${END} %s\\n' "$output" "$?"
}
`;

export class Login {
  private hasWorked = false;

  /** `ssh` is a shell command: the one that git would run. */
  constructor(
    readonly address: ServerAddress,
    private readonly ssh: string,
  ) {}

  /** It throws only if the connection fails. */
  async run(script: string): Promise<ScriptResult> {
    const { user, host, port } = this.address;
    const destination = user ? `${user}@${host}` : host;
    // The script goes to standard input, so no login shell reads it, and no process list shows it.
    const args = [...(port ? ['-p', port] : []), '-T', '--', destination, 'sh'];
    const result = await runProcess('sh', ['-c', `${this.ssh} "$@"`, 'ssh', ...args], {
      input: guarded(script),
    });
    const [, output, status] =
      new RegExp(`^([^]*)\\n${END} (\\d+)$`, 'm').exec(result.stdout) ?? [];
    if (output !== undefined) {
      this.hasWorked = true;
      return { ok: status === '0', output };
    }
    if (this.hasWorked) {
      throw new Problem(
        `the connection to ${host} was lost: ${whyFailed(result, 1)}`,
        'run the same command again: it goes on from here',
      );
    }
    throw new Problem(
      `cannot log in to ${destination}: ${lastLines(result.stderr, 2) || 'it gives no shell'}`,
      `see that this gives you a shell: ssh ${port ? `-p ${port} ` : ''}${destination}`,
    );
  }
}
