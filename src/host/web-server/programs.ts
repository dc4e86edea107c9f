/** Runs nginx and Caddy, and finds their main config files. */
import { errorCode, Problem } from '../../model/problem.js';
import { runProcessSync, type ProcessResult } from '../../system/process.js';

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
