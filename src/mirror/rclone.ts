import fs from 'node:fs';
import { batches, groupBy } from '../model/groups.js';
import { baseName, INDEX, join } from '../model/paths.js';
import { isRevision } from '../model/revision.js';
import type { Mirror } from './mirror.js';
import { tool, type ToolOptions } from './tool.js';

const NOT_FOUND = [3, 4];
const REVISION_HEADERS = ['Cache-Control: public, max-age=31536000, immutable'];
const INDEX_HEADERS = ['Cache-Control: no-cache', 'Content-Type: text/plain; charset=utf-8'];

const literal = (path: string) => path.replace(/[*?[\]{}\\ ]/g, '[\\$&]');
const headers = (lines: string[]) => lines.map((line) => `--header-upload=${line}`);

/**
 * An object store has no links, so each is sent as what it leads to. These are the filters for the
 * links that cannot be: those that lead nowhere, or to a folder that holds them.
 */
function unsendable(top: string, path: string, open: string[] = []): string[] {
  const real = fs.realpathSync(`${top}/${path}`);
  if (open.includes(real)) return [`- /${literal(path)}/**`];
  return fs.readdirSync(real, { withFileTypes: true }).flatMap((entry) => {
    const inner = `${path}/${entry.name}`;
    if (entry.isFile()) return [];
    if (!fs.existsSync(`${top}/${inner}`)) return [`- /${literal(inner)}`];
    return fs.statSync(`${top}/${inner}`).isDirectory()
      ? unsendable(top, inner, [...open, real])
      : [];
  });
}

export function rcloneMirror(destination: string, options: ToolOptions): Mirror {
  const run = tool('rclone', options);
  const flags = ['--contimeout=15s', '--timeout=60s', '--retries=1', '--low-level-retries=3', '-q'];
  const remote = (path: string) =>
    path === '.' ? destination : `${destination}${/[:/]$/.test(destination) ? '' : '/'}${path}`;
  const rclone = (command: string[], paths: string[], input?: string) =>
    run(
      [...command, ...flags, '--', ...paths],
      Buffer.from(input ?? ''),
      (code) => !command[0]?.startsWith('copy') && NOT_FOUND.includes(code ?? 0),
    );
  const inTurn = async <Item>(items: Item[], act: (item: Item) => Promise<unknown>) => {
    for (const batch of batches(items, 4)) await Promise.all(batch.map(act));
  };

  return {
    keepsLinks: false,

    fetchOutline: (prefixes, outline) =>
      inTurn([...prefixes], async ([tree, prefix]) => {
        const names = ((await rclone(['lsf'], [remote(tree)])) ?? '').split('\n');
        const folder = join(outline, tree);
        for (const name of names.filter((n) => n.startsWith(prefix) && n.endsWith('/'))) {
          if (isRevision(name.slice(0, -1))) fs.mkdirSync(`${folder}/${name}`, { recursive: true });
        }
        if (!names.includes(INDEX)) return;
        fs.mkdirSync(folder, { recursive: true });
        const index = await rclone(['cat'], [remote(join(tree, INDEX))]);
        fs.writeFileSync(`${folder}/${INDEX}`, index ?? '');
      }),

    sendRevisions: (root, shipments) =>
      inTurn([...groupBy(shipments, ({ tree }) => tree)], ([tree, revisions]) => {
        const folder = join(root, tree);
        const filters = revisions.flatMap(({ revision }) => [
          ...unsendable(folder, revision),
          `+ /${revision}/**`,
        ]);
        const copy = ['copy', '--checksum', '--copy-links', '--filter-from=-'];
        const input = [...filters, '- **'].join('\n');
        return rclone([...copy, ...headers(REVISION_HEADERS)], [folder, remote(tree)], input);
      }),

    sendPointers: (outline, paths) =>
      inTurn(paths, (path) =>
        rclone(
          ['copyto', '--ignore-times', ...headers(INDEX_HEADERS)],
          [join(outline, path), remote(path)],
        ),
      ),

    remove: (_outline, paths) =>
      inTurn(paths, (path) =>
        rclone([baseName(path) === INDEX ? 'deletefile' : 'purge'], [remote(path)]),
      ),
  };
}
