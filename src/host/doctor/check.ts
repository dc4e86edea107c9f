import fs from 'node:fs';
import { resolve } from 'node:path';
import { Problem } from '../../model/problem.js';
import { osPath, shellWord } from '../../model/text.js';
import { openTools, type Tools } from '../../pipeline/tools.js';
import { lstat } from '../../system/files.js';
import { withSignalsHeld } from '../../system/signals.js';
import type { HostContext } from '../context.js';
import { withLock } from '../run/locked-run.js';
import { runProcessSync, whyFailed } from '../../system/process.js';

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

/** A path from a setting, which may start with `~/`, as git or a shell in `cwd` takes it. */
export const pathFrom = (cwd: string, path: string): string =>
  resolve(cwd, path.replace(/^~(?=\/)/, process.env.HOME ?? ''));

/** Why a program fails, if it does. */
export function faultOf(program: string, args: string[], env?: NodeJS.ProcessEnv) {
  const result = runProcessSync(program, args, { env });
  return result.exitCode === 0 ? undefined : whyFailed(result);
}

export const reinstall = ({ repo, root }: HostContext): string =>
  `run: peghook install ${shellWord(repo.folder)} ${shellWord(root.folder)}`;

/** Lends `work` the pipeline's tools, under the lock. Nothing stays of what they write, even after a Ctrl-C. */
export const withTools = (
  host: HostContext,
  work: (tools: Tools, host: HostContext) => Promise<void>,
): Promise<void> =>
  withLock(host, undefined, (now) => {
    const tools = openTools(now, false);
    const wasClaimed = lstat(tools.staging.area);
    const clear = () => {
      tools.close();
      if (!wasClaimed) tools.staging.release();
    };
    return withSignalsHeld(() => work(tools, now).finally(clear));
  });
