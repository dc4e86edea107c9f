/** The copy of peghook in a repository. */
import fs from 'fs-extra';
import { userName } from '../account.js';
import { say } from '../run/messages.js';
import { programFolder, replaceFile } from './hook-files.js';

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
