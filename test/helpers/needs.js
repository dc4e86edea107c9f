import fs from 'node:fs';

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
