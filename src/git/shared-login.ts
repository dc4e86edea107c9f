/** Lets all of a command's git connections to one remote share one SSH login, by OpenSSH's multiplexing. */
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { configValue } from '../model/git-config.js';
import { shellWord } from '../model/text.js';
import { runProcess, startProcess, type RunningProcess } from '../system/process.js';
import type { Repository } from './repository.js';

/** A socket's path may have about 100 bytes, of which ssh needs 58 for the name. */
const MAX_FOLDER_LENGTH = 30;
/** The login ends by itself after this long unused. That matters only if the janitor is killed too. */
const IDLE_SECONDS = 300;
const KEEPALIVE_SECONDS = 15;

/** `[user@]host`, if git reaches the URL by SSH. */
export function sshDestinationOf(url: string): string | undefined {
  const [, inUrl] = /^(?:ssh|git\+ssh|ssh\+git):\/\/([^/]+?)(?::\d*)?\//.exec(url) ?? [];
  const [, asInScp] = /^((?:[^/:[]|\[[^\]/]*\])+):(?!\/\/|:)/.exec(url) ?? [];
  const destination = (inUrl ?? asInScp)?.replace(/[[\]]/g, '');
  return destination?.startsWith('-') ? undefined : destination;
}

/** The shell command that git would run. */
const sshCommandOf = ({ git: { env }, config }: Repository): string =>
  (env.GIT_SSH_COMMAND || configValue(config, 'core.sshcommand')) ??
  shellWord(env.GIT_SSH || 'ssh');

/** False if that is known to be another program than OpenSSH. */
function mayMultiplex(clone: Repository): boolean {
  const {
    git: { env },
    config,
  } = clone;
  const variant = env.GIT_SSH_VARIANT ?? configValue(config, 'ssh.variant') ?? 'auto';
  const isOther = !['auto', 'ssh'].includes(variant) || /plink|putty/i.test(sshCommandOf(clone));
  // OpenSSH for Windows cannot multiplex.
  return !isOther && process.platform !== 'win32';
}

function makeSocketFolder(): string | undefined {
  for (const parent of [tmpdir(), '/tmp']) {
    if (parent.length > MAX_FOLDER_LENGTH || !/^\/[\w./-]*$/.test(parent)) continue;
    try {
      return fs.mkdtempSync(`${parent}/peg-`);
    } catch {
      // It may be read-only.
    }
  }
  return undefined;
}

export class SharedLogin {
  private variables?: Promise<NodeJS.ProcessEnv>;
  private janitor?: RunningProcess;

  /** `remote` is a remote's name or its URL. */
  constructor(
    private readonly clone: Repository,
    private readonly remote: string,
  ) {}

  /** What git needs in its environment. It is empty where the login cannot be shared, or the author shares it already. */
  env(): Promise<NodeJS.ProcessEnv> {
    return (this.variables ??= this.setUp());
  }

  /** The shell command with which another program than git uses this login. */
  async sshCommand(): Promise<string> {
    return (await this.env()).GIT_SSH_COMMAND ?? sshCommandOf(this.clone);
  }

  /** Goes on with a login for each connection if ssh could not make its socket. Says whether that was so. */
  givesUpAfter(stderr: string): boolean {
    const hasFailed =
      this.janitor !== undefined && /unix_listener|muxserver_listen|mux listener/.test(stderr);
    if (hasFailed) this.variables = Promise.resolve({});
    return hasFailed;
  }

  async close(): Promise<void> {
    await this.variables;
    this.janitor?.stdin?.end();
    await this.janitor?.ended;
  }

  private async setUp(): Promise<NodeJS.ProcessEnv> {
    const { git } = this.clone;
    const ssh = sshCommandOf(this.clone);
    const { stdout: url } = await git.attempt(['ls-remote', '--get-url', '--', this.remote]);
    const destination = sshDestinationOf(url.trim());
    if (!mayMultiplex(this.clone) || !destination) return {};

    // With -G, OpenSSH prints the settings that it would use, and does not connect.
    const options = { cwd: git.cwd, env: git.env };
    const { stdout } = await runProcess(
      'sh',
      ['-c', `${ssh} "$@"`, 'sh', '-G', destination],
      options,
    );
    const isOpenSsh = /^controlmaster /m.test(stdout);
    // Under ssh -v, the process that holds the login would keep git's output open, and peg waiting.
    const folder =
      isOpenSsh && !/^(controlpath |loglevel DEBUG)/im.test(stdout) && makeSocketFolder();
    if (!folder) return {};

    // The janitor waits for its input to close, which also happens if peg is killed. Then it ends the login.
    const script = `trap '' HUP INT TERM; read -r _
      their_ssh() { ${ssh} "$@"
      }
      for socket in "$1"/*; do [ -S "$socket" ] && their_ssh -S "$socket" -O exit "$2"; done
      rm -rf "$1"`;
    const args = ['-c', script, 'sh', folder, destination];
    this.janitor = startProcess('sh', args, { ...options, stdio: ['pipe', 'ignore', 'ignore'] });
    const settings = [
      'ControlMaster=auto',
      `ControlPath=${folder}/%C`,
      `ControlPersist=${IDLE_SECONDS}`,
      // Otherwise a connection that is dropped with no word would be waited for without end.
      ...(/^serveraliveinterval 0$/m.test(stdout)
        ? [`ServerAliveInterval=${KEEPALIVE_SECONDS}`]
        : []),
    ];
    return { GIT_SSH_COMMAND: [ssh, ...settings].join(' -o ') };
  }
}
