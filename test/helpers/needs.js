import fs from 'node:fs';
import { PROJECT } from './project.js';

const FOLDERS = [...process.env.PATH.split(':'), '/usr/sbin', '/sbin'];

export const which = (name) =>
  (name.startsWith('/') ? [name] : FOLDERS.map((folder) => `${folder}/${name}`)).find(
    fs.existsSync,
  );

/** Test options that skip without root or a system package. Under CI a missing package fails. */
export function needs(...things) {
  const missing = things.filter((thing) => thing !== 'root' && !which(thing));
  if (missing.length > 0 && process.env.CI === 'true')
    throw new Error(`CI lacks ${missing.join(', ')}`);
  if (missing.length > 0) return { skip: `needs ${missing.join(', ')}` };
  return things.includes('root') && process.getuid() !== 0 ? { skip: 'needs root' } : {};
}

/** `npm run test:long` runs the same tests, some of them at a larger size. */
export const LONG = process.env.LONG === '1';

/**
 * Versions that Debian lacks, which `.ci/run` installs. The old git is from before GIT_NO_LAZY_FETCH, and the new one
 * has reftable. The old Node is the oldest that peghook takes.
 */
const folderOf = (program, age) => `${PROJECT}/node_modules/.cache/${program}-${age}/bin`;

/** They come from conda-forge. So even under CI, a machine with no micromamba skips these tests. */
const needsVersion = (program) => (age) =>
  which('micromamba') || which(`${folderOf(program, age)}/${program}`)
    ? needs(`${folderOf(program, age)}/${program}`)
    : { skip: `needs micromamba, with which .ci/run installs the ${age} ${program}` };
export const needsGit = needsVersion('git');
export const needsNode = needsVersion('node');

/** A PATH on which git is the `old` or the `new` one. */
export const pathWithGit = (age) => `${folderOf('git', age)}:${process.env.PATH}`;
export const nodeOfAge = (age) => `${folderOf('node', age)}/node`;
