/** What doctor's checks share. A check throws what is wrong, with its cure. */
import fs from 'node:fs';
import { resolve } from 'node:path';
import { Problem } from '../../model/problem.js';
import { osPath, shellWord } from '../../model/text.js';
import { openTools, type Tools } from '../../pipeline/tools.js';
import { lstat } from '../../system/files.js';
import { runProcessSync, whyFailed } from '../../system/process.js';
import { withSignalsHeld } from '../../system/signals.js';
import type { HostContext } from '../context.js';
import { withLock } from '../run/locked-run.js';

export function need(condition: unknown, cause: string, cure: string): void {
  if (!condition) throw new Problem(cause, cure);
}

export function allows(path: string, mode: number): boolean {
  try {
    fs.accessSync(osPath(path), mode);
    return true;
  } catch {
    return false;
  }
}

/** Resolves a path from the config as git or a shell would: from `cwd`, with `~/` for the home folder. */
export const pathFrom = (cwd: string, path: string): string =>
  resolve(cwd, path.replace(/^~(?=\/)/, process.env.HOME ?? ''));

/** Runs a program, and returns why it failed, if it did. */
export function faultOf(program: string, args: string[], env?: NodeJS.ProcessEnv) {
  const result = runProcessSync(program, args, { env });
  return result.exitCode === 0 ? undefined : whyFailed(result);
}

/** The cure for most faults of the installation. */
export const reinstall = ({ repo, root }: HostContext): string =>
  `run: peghook install ${shellWord(repo.folder)} ${shellWord(root.folder)}`;

/** Runs `work` under the lock, with the pipeline's tools. All that they write is removed, even after a Ctrl-C. */
export const withTools = (
  host: HostContext,
  work: (tools: Tools, host: HostContext) => Promise<void>,
): Promise<void> =>
  withLock(host, undefined, (locked) => {
    const tools = openTools(locked, false);
    const wasClaimed = lstat(tools.staging.area);
    const clear = () => {
      tools.close();
      if (!wasClaimed) tools.staging.release();
    };
    return withSignalsHeld(() => work(tools, locked).finally(clear));
  });
