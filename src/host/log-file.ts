import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { pino } from 'pino';
import { userName, type Host } from './host.js';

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

/**
 * One run's lines in the JSON log. The file is opened for each batch of lines, so that logrotate
 * needs no signal. A log that cannot be written is reported, and stops no deploy.
 */
export function openLog({ repo, settings }: Host, complain: (message: string) => void) {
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
    if (settings.syslog) {
      const args = ['--tag', 'peghook', '--size', '8192'];
      const { error } = spawnSync('logger', args, { input: lines, timeout: 5000 });
      if (error) complain(`cannot write to syslog through logger: ${error.message}`);
    }
    lines = '';
  }
  return { logger, flush };
}
