import fs from 'node:fs';
import { allEnded, batches, groupBy } from '../model/groups.js';
import { baseName, below, INDEX, join } from '../model/paths.js';
import { explain, Problem } from '../model/problem.js';
import { isRevision } from '../model/revision.js';
import { isUnicode } from '../model/text.js';
import type { Mirror } from './mirror.js';
import { PartialFailure, tool, type ToolOptions } from './tool.js';

/** rclone's exit codes for a missing folder and a missing file. */
const NOT_FOUND = [3, 4];
const REVISION_HEADERS = ['Cache-Control: public, max-age=31536000, immutable'];
const INDEX_HEADERS = ['Cache-Control: no-cache', 'Content-Type: text/plain; charset=utf-8'];

/** rclone changes these characters in a name, and then silently skips that file in a list of files to send. */
const RENAMED = /[\p{Cc}\u2400-\u2421\u201b\uff0f\ufffd]/u;
/** Links to folders can multiply a revision's files without end. */
const MAX_LINKED_PATHS = 1_000_000;

/** Without the last flag, rclone would send only one of two names that differ in their Unicode form. */
const COPY = [
  'copy',
  '--checksum',
  '--copy-links',
  '--no-traverse',
  '--files-from-raw=-',
  '--no-unicode-normalization',
];

const cannotSend = (path: string, why: string, revision: string) =>
  new Problem(
    `rclone cannot send ${path}: ${why}`,
    `mend that, deploy again, then run: peg retract ${revision}`,
  );

const headers = (lines: string[]) => lines.map((line) => `--header-upload=${line}`);

/**
 * An object store has no links, so each is sent as what it leads to. Left out are those that lead
 * nowhere, or to a folder that holds them.
 */
function filesOf(top: string, revision: string): string[] {
  const files: string[] = [];
  let linked = 0;
  const visit = (folder: string, open: string[], throughLink: boolean) => {
    const real = fs.realpathSync(`${top}/${folder}`);
    if (open.includes(real)) return;
    for (const entry of fs.readdirSync(real, { withFileTypes: true })) {
      const path = `${folder}/${entry.name}`;
      if (RENAMED.test(path) || (throughLink && ++linked > MAX_LINKED_PATHS)) {
        const why = RENAMED.test(path) ? 'it cannot keep that name' : 'links multiply it too often';
        throw cannotSend(path, why, revision);
      }
      const link = entry.isSymbolicLink();
      if (link && !fs.existsSync(`${top}/${path}`)) continue;
      const isFolder = (link ? fs.statSync(`${top}/${path}`) : entry).isDirectory();
      if (isFolder) visit(path, [...open, real], throughLink || link);
      else files.push(path);
    }
  };
  visit(revision, [], false);
  return files;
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
    for (const batch of batches(items, 4)) await allEnded(batch.map(act));
  };

  let madeTop: Promise<unknown> | undefined;
  async function fetchTree(tree: string, prefix: string, outline: string) {
    const listing = await rclone(['lsf'], [remote(tree)]);
    // To rclone, a path with a file in its way is just missing. Such a mirror must not pass for an empty one.
    if (listing === undefined) await (madeTop ??= rclone(['mkdir'], [destination]));
    const names = (listing ?? '').split('\n');
    const folder = join(outline, tree);
    for (const name of names.filter((n) => n.startsWith(prefix) && n.endsWith('/'))) {
      if (isRevision(name.slice(0, -1))) fs.mkdirSync(`${folder}/${name}`, { recursive: true });
    }
    if (!names.includes(INDEX)) return;
    fs.mkdirSync(folder, { recursive: true });
    const index = await rclone(['cat'], [remote(join(tree, INDEX))]);
    fs.writeFileSync(`${folder}/${INDEX}`, index ?? '');
  }

  /** rclone skips a name that the store cannot tell from another, and still exits with 0. So what arrived is listed. */
  async function sendTree(root: string, tree: string, revisions: string[]) {
    const folder = join(root, tree);
    const files = new Map(revisions.map((revision) => [revision, filesOf(folder, revision)]));
    await rclone(
      [...COPY, ...headers(REVISION_HEADERS)],
      [folder, remote(tree)],
      [...files.values()].flat().join('\n'),
    );
    for (const [revision, paths] of files) {
      const listing = await rclone(['lsf', '-R', '--files-only'], [remote(join(tree, revision))]);
      const there = new Set(listing?.split('\n'));
      const lacking = paths.find((path) => !there.has(below(revision, path)));
      if (lacking)
        throw cannotSend(join(tree, lacking), 'the store does not keep that name', revision);
    }
  }

  return {
    keepsLinks: false,

    async fetchOutline(prefixes, outline) {
      try {
        await inTurn([...prefixes], ([tree, prefix]) => fetchTree(tree, prefix, outline));
      } catch (error) {
        // If the store answers at all, the fault lies with one tree.
        await rclone(['lsf'], [destination]);
        const { cause, cure } = explain(error);
        throw new PartialFailure(cause, cure);
      }
    },

    async fetchFolders(outline) {
      const insideRevisions = `--exclude=${'[0-9a-f]'.repeat(32)}/*/**`;
      const listing = await rclone(['lsf', '-R', '--dirs-only', insideRevisions], [destination]);
      for (const folder of listing?.split('\n') ?? []) {
        // An object's key can be any text, so one with `..` in it could lead out of the outline.
        if (isRevision(baseName(folder.slice(0, -1))) && !folder.split('/').includes('..'))
          fs.mkdirSync(`${outline}/${folder}`, { recursive: true });
      }
    },

    checkRevision(root, { tree, revision }) {
      if (RENAMED.test(tree) || !isUnicode(tree))
        throw cannotSend(tree, 'it cannot keep that name', revision);
      filesOf(join(root, tree), revision);
    },

    sendRevisions: (root, shipments) =>
      inTurn([...groupBy(shipments, ({ tree }) => tree)], ([tree, some]) =>
        sendTree(
          root,
          tree,
          some.map(({ revision }) => revision),
        ),
      ),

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
