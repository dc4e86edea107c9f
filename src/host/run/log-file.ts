import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { pino } from 'pino';
import { runProcessSync, whyFailed } from '../../system/process.js';
import { userName } from '../account.js';
import type { HostContext } from '../context.js';

export const logPath = (repoFolder: string): string => `${repoFolder}/peghook/log`;

/** Forges run every push as one user, and name the real one in a variable. */
const PUSHER_VARIABLES = [
  'GITEA_PUSHER_NAME',
  'GL_USERNAME',
  'GL_USER',
  'REMOTE_USER',
  'SUDO_USER',
];

export const pusherName = (): string =>
  PUSHER_VARIABLES.map((name) => process.env[name]).find(Boolean) ?? userName();

/** Returns why it failed, if it did. */
export function writeToSyslog(lines: string): string | undefined {
  const logger = (...more: string[]) =>
    runProcessSync('logger', ['-t', 'peghook', ...more], { input: lines, timeoutMs: 5000 });
  // util-linux cuts lines at 1 KiB without this flag, and BusyBox does not know it.
  const first = logger('--size', '8192');
  const result = first.exitCode === 0 ? first : logger();
  if (result.exitCode === 0) return undefined;
  return `cannot write to syslog through logger: ${whyFailed(result, 1)}`;
}

/**
 * One run's lines in the JSON log. The file is opened for each batch of lines, so that logrotate
 * needs no signal. If the log cannot be written, it calls `complain`, and the deploy goes on.
 */
export function openLog({ repo, settings }: HostContext, complain: (message: string) => void) {
  let lines = '';
  const base = { run: randomBytes(6).toString('hex'), pusher: pusherName() };
  const logger = pino(
    {
      base,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: (line) => void (lines += line) },
  );
  let complained = false;

  function flush(): void {
    try {
      fs.appendFileSync(logPath(repo.folder), lines);
    } catch (error) {
      if (!complained) complain(`cannot write the log: ${(error as Error).message}`);
      complained = true;
    }
    const fault = settings.syslog ? writeToSyslog(lines) : undefined;
    if (fault) complain(fault);
    lines = '';
  }
  return { logger, flush };
}
