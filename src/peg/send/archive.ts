import fs from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { indexText } from '../../model/index-text.js';
import { INDEX, join } from '../../model/paths.js';
import { Problem } from '../../model/problem.js';
import type { Target } from '../../model/revision.js';
import { isUnicode, toBytes } from '../../model/text.js';
import type { PipelineContext } from '../../pipeline/context.js';
import { entriesIn } from '../../system/files.js';

/** At the top of the clone. */
export const ARCHIVE = 'deploy.zip';

/** Writes some revisions of each tree, and indices that name just those, to a zip file. */
export async function writeArchive(
  root: PipelineContext['root'],
  trees: Target[][],
  file: string,
): Promise<void> {
  const zip = new (await import('yazl')).ZipFile();
  const add = (path: string) => {
    if (!isUnicode(path) || path.includes('\\')) {
      throw new Problem(
        `a zip file cannot hold the name ${path}`,
        'rename it, or use peg sync --to <folder>',
      );
    }
    const place = root.path(path);
    const stats = fs.lstatSync(place);
    const { mode, mtime } = stats;
    if (stats.isSymbolicLink())
      zip.addBuffer(fs.readlinkSync(place, 'buffer'), path, { mode, mtime });
    else if (!stats.isDirectory()) zip.addFile(place, path);
    else for (const { name } of entriesIn(place)) add(`${path}/${name}`);
  };
  for (const revisions of trees) {
    for (const { tree, revision } of revisions) add(join(tree, revision));
    const [live] = revisions;
    if (live)
      zip.addBuffer(toBytes(indexText(revisions)), join(live.tree, INDEX), { mode: 0o100444 });
  }
  zip.end();

  const draft = `${file}.${process.pid}`;
  const out = fs.createWriteStream(draft);
  zip.on('error', (error: Error) => out.destroy(error));
  try {
    await pipeline(zip.outputStream, out);
    fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
