/** Runs rsync or rclone for a mirror, and turns each way that it can fail into a problem with a cure. */
import { errorCode, Problem } from '../model/problem.js';
import { lastLines } from '../model/text.js';
import { runProcess } from '../system/process.js';

export interface ToolOptions {
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** One limit for all the calls together. Without it the tool keeps the terminal, and may ask for a password. */
  timeoutMs?: number;
}

/** Resolves to the tool's output, or to nothing for a failure that `tolerate` accepts. */
export type Tool = (
  args: string[],
  input?: Buffer,
  tolerate?: (code: number | undefined, stderr: string) => boolean,
) => Promise<string | undefined>;

/** The mirror answered, but some of the paths failed. */
export class PartialFailure extends Problem {}

const CURE =
  'check that it can be reached and written, and that its parent folder exists; the next run sends what is pending';

/** `partial` is the exit code by which the tool says that only some paths failed. */
export function tool(name: string, { cwd, env, timeoutMs }: ToolOptions, partial?: number): Tool {
  const deadline = timeoutMs && Date.now() + timeoutMs;
  return async (args, input, tolerate) => {
    const { exitCode, timedOut, startError, stdout, stderr } = await runProcess(name, args, {
      cwd,
      env,
      input,
      timeoutMs: deadline ? Math.max(0, deadline - Date.now()) : undefined,
    });
    if (exitCode === 0) return stdout;
    if (timedOut) throw new Problem(`${name} timed out after ${(timeoutMs ?? 0) / 1000} s`, CURE);
    if (errorCode(startError) === 'ENOENT')
      throw new Problem(`${name} is not on the PATH`, `install ${name}`);
    if (startError) throw startError;
    if (tolerate?.(exitCode, stderr)) return undefined;
    const Fault = partial && exitCode === partial ? PartialFailure : Problem;
    throw new Fault(`${name} failed: ${lastLines(stderr) || 'it was killed'}`, CURE);
  };
}
