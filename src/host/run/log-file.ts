import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { pino, type Logger } from 'pino';
import { warn } from '../../cli/output.js';
import { explain } from '../../model/problem.js';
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
 * Lines are gathered until `flush`. That opens the file anew, so logrotate needs no signal. If the
 * log cannot be written, the run goes on with a warning.
 */
function openLog({ repo, settings }: HostContext) {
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

  let hasWarned = false;
  function flush(): void {
    try {
      fs.appendFileSync(logPath(repo.folder), lines);
    } catch (error) {
      if (!hasWarned) warn(`peghook: cannot write the log: ${(error as Error).message}`);
      hasWarned = true;
    }
    const fault = settings.syslog ? writeToSyslog(lines) : undefined;
    if (fault) warn(`peghook: ${fault}`);
    lines = '';
  }
  return { logger, flush };
}

/**
 * Does `work` as one run of the JSON log, between a line that says it started and one that says how it
 * ended. The lines are written when it ends, or earlier if it calls `flush`.
 */
export async function withLog<Result extends { ok: boolean }>(
  host: HostContext,
  start: { command: string; refs?: string[] },
  work: (logger: Logger, flush: () => void) => Promise<Result>,
): Promise<Result> {
  const started = performance.now();
  const duration = () => Math.round(performance.now() - started);
  const { logger, flush } = openLog(host);
  try {
    logger.info({ outcome: 'started', ...start });
    const result = await work(logger, flush);
    logger.info({ outcome: result.ok ? 'ok' : 'failed', duration: duration() });
    return result;
  } catch (error) {
    logger.error({ outcome: 'failed', ...explain(error), duration: duration() });
    throw error;
  } finally {
    flush();
  }
}
