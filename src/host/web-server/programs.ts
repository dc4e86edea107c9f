/** Runs nginx and Caddy, and finds their main config files. */
import fs from 'node:fs';
import { resolve } from 'node:path';
import { Problem, UsageError } from '../../model/problem.js';
import type { ServerName } from '../../sites/server/server-options.js';
import { runProcessSync, whyFailed, type ProcessResult } from '../../system/process.js';

/** Caddy takes seconds to load thousands of rules. */
const TIMEOUT_MS = 120_000;

export function serverNamed(name: string): ServerName {
  if (name === 'nginx' || name === 'caddy') return name;
  throw new UsageError(`there is no config for ${name}`, 'name nginx or caddy');
}

/** nginx lies in a folder that only root has on its PATH. */
const FOLDERS = [...(process.env.PATH?.split(':') ?? []), '/usr/sbin', '/usr/local/sbin'];

export function pathOf(server: ServerName): string {
  const path = FOLDERS.map((folder) => resolve(folder, server)).find(fs.existsSync);
  if (path) return path;
  throw new Problem(`${server} is not on the PATH`, `install ${server}`);
}

export const runServer = (server: ServerName, ...args: string[]): ProcessResult =>
  runProcessSync(pathOf(server), args, { timeoutMs: TIMEOUT_MS });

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
