/** Runs nginx and Caddy, and finds their main config files. */
import { errorCode, Problem } from '../../model/problem.js';
import { runProcessSync, whyFailed, type ProcessResult } from '../../system/process.js';

export type ServerName = 'nginx' | 'caddy';

/** Caddy takes seconds to load thousands of rules. */
const TIMEOUT_MS = 120_000;

export function runServer(server: ServerName, ...args: string[]): ProcessResult {
  // nginx lies in a folder that only root has on its PATH.
  const env = { ...process.env, PATH: `${process.env.PATH ?? ''}:/usr/sbin:/usr/local/sbin` };
  const result = runProcessSync(server, args, { env, timeoutMs: TIMEOUT_MS });
  if (errorCode(result.startError) !== 'ENOENT') return result;
  throw new Problem(`${server} is not on the PATH`, `install ${server}`);
}

export function usualMainConfig(server: ServerName): string {
  if (server === 'caddy') return '/etc/caddy/Caddyfile';
  return /--conf-path=(\S+)/.exec(runServer('nginx', '-V').stderr)?.[1] ?? '/etc/nginx/nginx.conf';
}

/** Runs a server's command, and gives what it has printed on standard error. `what` says what its failure means. */
export function commandServer(
  server: ServerName,
  args: string[],
  what: string,
  cure: string,
): string {
  const result = runServer(server, ...args);
  if (result.exitCode === 0) return result.stderr;
  // Caddy logs its steps as JSON, before it says why it has failed.
  const stderr = result.stderr.replace(/^\{"level".*/gm, '').trim();
  throw new Problem(`${server} ${what}: ${whyFailed({ ...result, stderr }, 2)}`, cure);
}

/** Part of a cure: earlier releases had the admin put the config in place. */
export const REMOVE_OLD =
  'if an earlier output of server-config is still in its config, take that out';
