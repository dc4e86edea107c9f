import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The top folder of this repository. */
export const PROJECT = fileURLToPath(new URL('../..', import.meta.url)).slice(0, -1);

let cacheFolder;

/** A folder for what test files share. It is another one after each build, and for each Node and user. */
export function buildCache() {
  if (cacheFolder) return cacheFolder;
  const changed = ['dist', 'hooks', 'test/helpers'].flatMap((folder) =>
    fs
      .readdirSync(`${PROJECT}/${folder}`)
      .map((name) => fs.statSync(`${PROJECT}/${folder}/${name}`).ctimeMs),
  );
  const basis = JSON.stringify([changed, process.execPath, process.version, process.getuid()]);
  cacheFolder = `${PROJECT}/.tap/cache/${createHash('sha1').update(basis).digest('hex')}`;
  return cacheFolder;
}
