import fs from 'node:fs';
import { join, parent } from '../../model/paths.js';
import { Problem } from '../../model/problem.js';
import { osPath } from '../../model/text.js';
import { lstat } from '../../system/files.js';
import { flush } from '../../system/flush.js';
import type { ContentRoot } from '../content-root.js';
import type { Draft } from '../stage/draft.js';
import type { Mismatch } from './compare.js';

/**
 * Puts the good files of `draft` over the damage in a published revision. Each is renamed into
 * place, so visitors see the old file or the new, and no other revision changes through a hard link.
 */
export async function mend(root: ContentRoot, folder: string, damage: Mismatch[], draft: Draft) {
  await flush(root.folder, draft.written);
  for (const { path, file } of damage) {
    const place = join(folder, path);
    const stats = lstat(place);
    if (file) {
      if (stats?.isDirectory() && fs.readdirSync(osPath(place)).length > 0) {
        throw new Problem(
          `${place} should be a file, but is a folder that peghook did not write`,
          'move it away, then run peghook sync --full',
        );
      }
      if (stats?.isDirectory()) fs.rmdirSync(osPath(place));
      fs.renameSync(osPath(draft.pathOf(file)), osPath(place));
    } else if (stats?.isDirectory()) fs.chmodSync(osPath(place), (stats.mode & 0o7777) | 0o755);
    else {
      if (stats) fs.unlinkSync(osPath(place));
      root.makeFolder(place);
    }
  }
  await flush(
    root.folder,
    damage.map(({ path }) => join(folder, parent(path))),
  );
}
