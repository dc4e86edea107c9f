/** The installed copy. It has the package's own layout, so that it can install too. */
import { dirname } from 'node:path';
import fs from 'fs-extra';
import { HOOKS, OPTIONAL_HOOK, programFolder, replaceFile } from './hook-files.js';
import { HOOK_LIBRARIES } from '../hooks/libraries.js';
import { userName } from '../context.js';
import { say } from '../run/messages.js';

/** Each comes before the files that load it, for the sake of a push during an upgrade. */
const FILES = [
  ...[...HOOK_LIBRARIES, 'main'].map((name) => `dist/hook-${name}.cjs`),
  'dist/hook.cjs',
  'dist/peghook.cjs',
  'dist/NOTICES.txt',
  'hooks/common.sh',
  'hooks/peghook',
  ...[...HOOKS, OPTIONAL_HOOK].map((hook) => `hooks/${hook}`),
];

/** The files of the copy that is running. */
export const readProgram = (): Map<string, Buffer> =>
  new Map(FILES.map((name) => [name, fs.readFileSync(`${dirname(__dirname)}/${name}`)]));

export function installProgram(repo: string, files: Map<string, Buffer>): void {
  const folder = programFolder(repo);
  for (const [name, data] of files) replaceFile(`${folder}/${name}`, data, 0o755);
  for (const [name, target] of Object.entries({
    node: process.execPath,
    peghook: 'hooks/peghook',
  })) {
    fs.removeSync(`${folder}/${name}.new`);
    fs.symlinkSync(target, `${folder}/${name}.new`);
    fs.renameSync(`${folder}/${name}.new`, `${folder}/${name}`);
  }
  if (!fs.existsSync(`${folder}/node`)) {
    say(`${userName()} cannot reach ${process.execPath}: the hooks will need a node on the PATH`);
  }
}
