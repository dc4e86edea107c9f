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

/** Versions of git that Debian lacks: one from before GIT_NO_LAZY_FETCH, and one with reftable. `.ci/run` installs them. */
const gitFolder = (age) => `${PROJECT}/node_modules/.cache/git-${age}/bin`;

/** They come from conda-forge. So even under CI, a machine with no micromamba skips these tests. */
export const needsGit = (age) =>
  which('micromamba') || which(`${gitFolder(age)}/git`)
    ? needs(`${gitFolder(age)}/git`)
    : { skip: `needs micromamba, with which .ci/run installs the ${age} git` };

/** A PATH on which git is the `old` or the `new` one. */
export const pathWithGit = (age) => `${gitFolder(age)}:${process.env.PATH}`;
