/** The files that make up the `peghook` program. They are laid out like the package, so that any copy can make the next. */
import fs from 'node:fs';
import { dirname } from 'node:path';
import { HOOK_LIBRARIES } from '../model/hook-libraries.js';

/** Each is written before the files that load it, so that a push during an upgrade finds all that it needs. */
export const PROGRAM_FILES = [
  ...[...HOOK_LIBRARIES, 'main'].map((name) => `dist/hook-${name}.cjs`),
  'dist/hook.cjs',
  'dist/peghook.cjs',
  'dist/NOTICES.txt',
  ...['common.sh', 'peghook', 'ci-shell', 'pre-receive', 'post-receive', 'proc-receive'].map(
    (name) => `hooks/${name}`,
  ),
];

/** Reads them from the copy that is running. */
export const readProgram = (): Map<string, Buffer> =>
  new Map(PROGRAM_FILES.map((name) => [name, fs.readFileSync(`${dirname(__dirname)}/${name}`)]));
