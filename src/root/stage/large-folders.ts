/** For a large tree, `find` checks the seal and `cp` makes the hard links, on other cores than Node's. */
import fs from 'node:fs/promises';
import { entriesIn, removeFolder } from '../../system/files.js';
import { runProcess } from '../../system/process.js';

/** Below this, starting a process costs more than it saves. */
const MIN_FILES = 1500;

export const isWorthAProcess = (files: number): boolean =>
  files >= MIN_FILES && process.platform === 'linux';

/** Resolves to the output, or to nothing on any failure: the caller then does the work itself. */
async function run(program: string, args: string[], cwd: string): Promise<string | undefined> {
  const { exitCode, stdout } = await runProcess(program, args, { cwd });
  return exitCode === 0 ? stdout : undefined;
}

/** Whether any path in `folder` passes a test of `find`. Gives nothing if `find` fails. */
export async function findsAny(folder: string, test: string[]): Promise<boolean | undefined> {
  const found = await run('find', ['.', '(', ...test, ')', '-print', '-quit'], folder);
  return found === undefined ? undefined : found !== '';
}

/** Fills the empty folder `to` with hard links to the files of `from`, or leaves it empty and gives false. */
export async function linkWithCp(from: string, to: string): Promise<boolean> {
  const names = entriesIn(from).map(({ name }) => name);
  const halves = [0, 1].map((half) => names.filter((_, i) => i % 2 === half));
  const results = await Promise.all(
    halves.map(async (some) => some.length === 0 || run('cp', ['-RPl', '--', ...some, to], from)),
  );
  if (!results.includes(undefined)) return true;
  removeFolder(to);
  await fs.mkdir(to);
  return false;
}
