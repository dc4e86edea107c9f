import fs from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Ledger } from '../deploy/ledger.js';
import { indexText } from '../model/index-text.js';
import { INDEX, join } from '../model/paths.js';
import { Problem } from '../model/problem.js';
import { fromBytes, osPath, toBytes } from '../model/text.js';
import type { Site } from '../site/site.js';

/** At the top of the clone. */
export const ARCHIVE = 'deploy.zip';

/** Writes the revisions that a run wanted, and indices that name just those, to a zip file. */
export async function writeArchive(site: Site, ledger: Ledger, file: string): Promise<void> {
  const zip = new (await import('yazl')).ZipFile();
  const add = (path: string) => {
    if (!path.isWellFormed() || path.includes('\\')) {
      throw new Problem(
        `a zip file cannot hold the name ${path}`,
        'rename it, or use peg sync --to',
      );
    }
    const place = site.path(path);
    const stats = fs.lstatSync(place);
    const { mode, mtime } = stats;
    if (stats.isSymbolicLink())
      zip.addBuffer(fs.readlinkSync(place, 'buffer'), path, { mode, mtime });
    else if (!stats.isDirectory()) zip.addFile(place, path);
    else
      for (const name of fs.readdirSync(osPath(place), 'buffer')) add(`${path}/${fromBytes(name)}`);
  };
  for (const { tree, kept } of ledger.trees) {
    const revisions = ledger.wanted(kept);
    for (const { revision } of revisions) add(join(tree, revision));
    if (revisions.length > 0)
      zip.addBuffer(toBytes(indexText(revisions)), join(tree, INDEX), { mode: 0o100444 });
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
