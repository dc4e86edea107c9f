/** Sends the server the `peghook` of this package. The server needs no npm, and no registry. */
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { shellWord } from '../../model/text.js';
import { readProgram } from '../../system/own-files.js';

/** What `sha256sum` gives for all of the program's files, one after the other. */
export const programHash = (): string =>
  createHash('sha256')
    .update(Buffer.concat([...readProgram().values()]))
    .digest('hex');

export const programIn = (prefix: string): string => `${prefix}/lib/peghook/dist/peghook.cjs`;

/** A `peghook` that is on the PATH there already, as from npm, stays. */
export function uploadScript(prefix: string): string {
  const files = [...readProgram()].map(
    ([name, bytes]) => `put ${name} ${gzipSync(bytes).toString('base64')}`,
  );
  return `set -e
put() { printf %s "$2" | base64 -d | gzip -d >"$1.new"; chmod 755 "$1.new"; mv "$1.new" "$1"; }
mkdir -p ${shellWord(prefix)}
cd ${shellWord(prefix)}
mkdir -p bin lib/peghook/dist lib/peghook/hooks
cd lib/peghook
${files.join('\n')}
[ -e ../../bin/peghook ] || ln -sf ../lib/peghook/dist/peghook.cjs ../../bin/peghook`;
}
