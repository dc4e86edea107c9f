/** The copy of peghook in a repository. It is laid out like the package, so that it can run `install` too. */
import { dirname } from 'node:path';
import fs from 'fs-extra';
import { userName } from '../account.js';
import { HOOK_LIBRARIES } from '../hooks/libraries.js';
import { say } from '../run/messages.js';
import { ALL_HOOKS, programFolder, replaceFile } from './hook-files.js';

/** Each is written before the files that load it, so that a push during an upgrade finds all that it needs. */
const FILES = [
  ...[...HOOK_LIBRARIES, 'main'].map((name) => `dist/hook-${name}.cjs`),
  'dist/hook.cjs',
  'dist/peghook.cjs',
  'dist/NOTICES.txt',
  'hooks/common.sh',
  'hooks/peghook',
  ...ALL_HOOKS.map((hook) => `hooks/${hook}`),
];

/** The files of the copy that is running. */
export const readProgram = (): Map<string, Buffer> =>
  new Map(FILES.map((name) => [name, fs.readFileSync(`${dirname(__dirname)}/${name}`)]));

export function installProgram(repo: string, files: Map<string, Buffer>): void {
  const folder = programFolder(repo);
  for (const [name, data] of files) replaceFile(`${folder}/${name}`, data, 0o755);
  const links = { node: process.execPath, peghook: 'hooks/peghook' };
  for (const [name, target] of Object.entries(links)) {
    fs.removeSync(`${folder}/${name}.new`);
    fs.symlinkSync(target, `${folder}/${name}.new`);
    fs.renameSync(`${folder}/${name}.new`, `${folder}/${name}`);
  }
  if (!fs.existsSync(`${folder}/node`)) {
    say(`${userName()} cannot reach ${process.execPath}: the hooks will need a node on the PATH`);
  }
}
