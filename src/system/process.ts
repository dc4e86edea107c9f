/**
 * The one way to run another program, apart from the ordinary git commands that simple-git runs.
 * A program that fails, or cannot start, gives a result like any other: nothing is thrown.
 */
import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { pipeline } from 'node:stream/promises';
import { errorCode } from '../model/problem.js';
import { lastLines } from '../model/text.js';

/** Exactly one of `exitCode`, `signal`, `timedOut` and `startError` is set. */
export interface ProcessResult {
  exitCode?: number;
  signal?: NodeJS.Signals;
  timedOut?: true;
  startError?: Error;
  stdout: string;
  /** Only the end of it, where a program says why it failed. */
  stderr: string;
}

export interface ProcessOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /** What each of its descriptors is connected to. A number is a descriptor of ours. The default is three pipes. */
  stdio?: ('pipe' | 'ignore' | 'inherit' | number)[];
  /** Has the system's shell read `program`. Only for a command that the user has configured, such as a pager. */
  shell?: boolean;
  timeoutMs?: number;
}

export interface RunningProcess {
  stdin?: NodeJS.WritableStream;
  /** If it has a time limit, this also kills all that it started, even after it has ended. */
  kill: () => void;
  ended: Promise<ProcessResult>;
}

const MAX_STDERR_CHARS = 8192;
/** How long pipes are read after the exit. A process that stays behind, such as an SSH master, keeps them open. */
const PIPE_GRACE_MS = 500;

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch {
    // The group has ended already.
  }
}

/**
 * Starts a program. With `onStdout`, its output goes there as it comes, and not into the result.
 * With a time limit it gets a process group of its own, all of which is killed at the limit. It then
 * has no terminal: it cannot ask for a password, and a Ctrl-C does not reach it.
 */
export function startProcess(
  program: string,
  args: string[],
  { timeoutMs, onStdout, ...options }: ProcessOptions & { onStdout?: (chunk: Buffer) => void } = {},
): RunningProcess {
  const detached = timeoutMs !== undefined;
  let child: ChildProcess;
  try {
    child = spawn(program, args, { ...options, detached });
  } catch (error) {
    // Node throws some errors, such as E2BIG, and emits the others.
    const result = { startError: error as Error, stdout: '', stderr: '' };
    return { kill: () => undefined, ended: Promise.resolve(result) };
  }
  const kill = () => (detached ? killGroup(child) : void child.kill());
  const chunks: Buffer[] = [];
  let stderr = '';
  child.stdout?.on('data', onStdout ?? ((chunk: Buffer) => chunks.push(chunk)));
  child.stderr
    ?.setEncoding('utf8')
    .on('data', (text: string) => (stderr = (stderr + text).slice(-MAX_STDERR_CHARS)));
  // If the program stops reading, its exit says why.
  child.stdin?.on('error', () => undefined);

  const ended = new Promise<ProcessResult>((resolve) => {
    const end = (how: Partial<ProcessResult>) => {
      clearTimeout(timer);
      resolve({ ...how, stdout: Buffer.concat(chunks).toString(), stderr });
    };
    const timeOut = () => {
      kill();
      end({ timedOut: true });
    };
    const timer = detached ? setTimeout(timeOut, timeoutMs) : undefined;
    const closePipes = () => [child.stdout, child.stderr].forEach((pipe) => pipe?.destroy());
    child.on('error', (startError) => end({ startError }));
    child.on('exit', () => {
      clearTimeout(timer);
      // `setImmediate` lets the pipes be read once more, in case this process was too busy until then.
      setTimeout(() => setImmediate(closePipes), PIPE_GRACE_MS).unref();
    });
    child.on('close', (code, signal) => end(signal ? { signal } : { exitCode: code ?? 1 }));
  });
  return { stdin: child.stdin ?? undefined, kill, ended };
}

/** Runs a program to its end. It rejects only if `input` itself throws. */
export async function runProcess(
  program: string,
  args: string[],
  {
    input = '',
    ...options
  }: ProcessOptions & { input?: string | Buffer | AsyncIterable<Buffer> } = {},
): Promise<ProcessResult> {
  const { stdin, ended } = startProcess(program, args, options);
  if (typeof input === 'string' || Buffer.isBuffer(input)) stdin?.end(input);
  else if (stdin) {
    await pipeline(input, stdin).catch(async (error: unknown) => {
      await ended;
      const stoppedReading = /^(EPIPE|ERR_STREAM_)/.test(errorCode(error) ?? '');
      if (!stoppedReading) throw error;
    });
  }
  return ended;
}

/**
 * Like `runProcess`, for code that cannot await. The program stays in our process group, so that a
 * Ctrl-C reaches it while we are blocked. So a time limit ends only the program itself, by SIGTERM.
 */
export function runProcessSync(
  program: string,
  args: string[],
  { timeoutMs, ...options }: ProcessOptions & { input?: string | Buffer } = {},
): ProcessResult {
  const { status, signal, error, output } = spawnSync(program, args, {
    ...options,
    timeout: timeoutMs,
    maxBuffer: Infinity,
  });
  // Node's types leave out that there is no output from a program that did not start.
  const text = (fd: number) => (output as typeof output | null)?.[fd]?.toString() ?? '';
  const printed = { stdout: text(1), stderr: text(2).slice(-MAX_STDERR_CHARS) };
  if (errorCode(error) === 'ETIMEDOUT') return { timedOut: true, ...printed };
  if (status !== null) return { exitCode: status, ...printed };
  return signal ? { signal, ...printed } : { startError: error, ...printed };
}

/** How a program ended, in words that follow its name: "ended with exit code 1". */
export function describeEnd({ exitCode, signal, timedOut, startError }: ProcessResult): string {
  if (startError) return `could not start (${startError.message})`;
  return timedOut ? 'timed out' : `ended with ${signal ?? `exit code ${exitCode ?? ''}`}`;
}

/** Why a program failed, on one line: in its own last words, if it printed any. */
export const whyFailed = (result: ProcessResult, lines?: number): string =>
  lastLines(result.stderr || result.stdout, lines) || `it ${describeEnd(result)}`;

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    // It is another user's.
    return errorCode(error) === 'EPERM';
  }
}

/** The process's environment without git's variables, save those that `keep` matches. */
export const envWithoutGit = (keep?: RegExp): NodeJS.ProcessEnv =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_') || keep?.test(name)),
  );
