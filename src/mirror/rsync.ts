import fs from 'node:fs';
import { ancestors, INDEX, join, LATEST, SITES } from '../model/paths.js';
import { fromBytes, nulList, osPath } from '../model/text.js';
import type { Mirror } from './mirror.js';
import { tool, type ToolOptions } from './tool.js';

const PARTIAL_TRANSFER = 23;

/** rsync may translate the text, and rrsync leaves out the error's number, so either counts. */
const isAbsent = (_code: number | undefined, stderr: string) =>
  /No such file or directory|\(2\)$/m.test(stderr);

/** A folder that we may not read, such as `lost+found`, holds nothing that we sent. */
const isClosed = (code: number | undefined, stderr: string) =>
  code === PARTIAL_TRANSFER && /Permission denied|\(13\)$/m.test(stderr);

/**
 * `-p` gives new files our permissions, `--no-implied-dirs` leaves those of the mirror's own folders,
 * and `--no-inc-recursive` lets `-H` see every hard link before it sends a file. rsync 2.6.9 and
 * openrsync, as on macOS, cannot take them together. They get none, so the mirror's umask applies.
 */
const MODERN_FLAGS = ['-p', '--no-implied-dirs', '--no-inc-recursive'];
const isOldServer = (_code: number | undefined, stderr: string) =>
  /invalid path from sender|(unknown|unrecognized) option/.test(stderr);

/** A filter pattern for exactly this path. */
const literal = (path: string) => `/${path.replace(/[*?[\\]/g, '[\\$&]')}`;
/** The patterns for the folders above a path, without which rsync would not reach it. */
const foldersAbove = (path: string) => ancestors(path).slice(1).map(literal);

/** The files of `basis` that are hard links to those of `folder`. Its other files are not sent: they may have been edited. */
function sharedFiles(root: string, folder: string, basis: string): string[] {
  const stat = (path: string) => fs.lstatSync(osPath(`${root}/${path}`), { throwIfNoEntry: false });
  return fs
    .readdirSync(osPath(`${root}/${folder}`), 'buffer')
    .map(fromBytes)
    .flatMap((name) => {
      const [ours, theirs] = [stat(`${folder}/${name}`), stat(`${basis}/${name}`)];
      if (ours?.isDirectory() && theirs?.isDirectory())
        return sharedFiles(root, `${folder}/${name}`, `${basis}/${name}`);
      return ours && ours.ino === theirs?.ino ? `${basis}/${name}` : [];
    });
}

/** Throws unless the destination is there, or its parent is, in which rsync would make it. */
export async function probeRsync(destination: string, options: ToolOptions): Promise<void> {
  const rsync = tool('rsync', options);
  const list = (path: string) => ['--list-only', '--', /[:/]$/.test(path) ? path : `${path}/`];
  if ((await rsync(list(destination), undefined, isAbsent)) !== undefined) return;
  await rsync(list(destination.replace(/[^:/]+\/*$/, '') || '.'));
}

/** Paths go to rsync on its standard input: an argument would pass through the remote shell. */
export function rsyncMirror(destination: string, options: ToolOptions): Mirror {
  const rsync = tool('rsync', options, PARTIAL_TRANSFER);
  const remote = /[:/]$/.test(destination) ? destination : `${destination}/`;
  const common = ['-0', ...(options.timeoutMs ? ['--timeout=60'] : [])];
  const only = [...common, '--include-from=-', '--exclude=*'];
  const includes = (patterns: string[]) => nulList([...new Set(patterns)].map((p) => `+ ${p}`));

  /** Whether both ends have protocol 30. */
  let isModern: boolean | undefined;
  const send = async (flags: string[], from: string, paths: string[]) => {
    if (paths.length === 0) return;
    const args = [...common, ...flags, '--files-from=-', '--', `${from}/`, remote];
    // A list's line that starts with # or ; is a comment.
    const list = nulList(paths.map((path) => `./${path}`));
    isModern ??= /protocol version [3-9]\d/.test((await rsync(['--version'])) ?? '');
    isModern &&= (await rsync([...MODERN_FLAGS, ...args], list, isOldServer)) !== undefined;
    if (!isModern) await rsync(args, list);
  };

  return {
    keepsLinks: true,

    async fetchOutline(prefixes, outline, linkFolders = []) {
      const patterns = [...prefixes].flatMap(([tree, prefix]) => [
        ...foldersAbove(join(tree, INDEX)),
        literal(join(tree, INDEX)),
        literal(join(tree, LATEST)),
        `${literal(join(tree, prefix))}*/`,
      ]);
      for (const folder of linkFolders)
        patterns.push(...foldersAbove(folder), literal(folder), `${literal(folder)}/*/`);
      const args = [...only, '-rlt', '--chmod=u+rwX', '--', remote, `${outline}/`];
      if ((await rsync(args, includes(patterns), isAbsent)) !== undefined) return;
      // Making it fails if its parent is absent too, as on a volume that is not mounted. Such a
      // mirror must not pass for an empty one.
      await rsync([...common, '-d', '--exclude=*', '--', `${outline}/`, remote]);
      await rsync(args, includes(patterns));
    },

    async fetchFolders(outline) {
      const rules = [`- /${SITES}`, `- ${'[0-9a-f]'.repeat(32)}/*`, '+ */'];
      await rsync(
        [...only, '-r', '--chmod=u+rwX', '--', remote, `${outline}/`],
        nulList(rules),
        isClosed,
      );
    },

    /**
     * The files that a revision shares with its basis are named in both. Those of the basis need no
     * transfer, and `-H` then links to them on the mirror, as they are linked here.
     */
    async sendRevisions(root, shipments, newFolders) {
      await send(['-d'], root, newFolders);
      const paths = shipments.flatMap(({ tree, revision, basis }) => [
        join(tree, revision),
        ...(basis && basis !== revision
          ? sharedFiles(root, join(tree, revision), join(tree, basis))
          : []),
      ]);
      await send(['-rltOHc'], root, [...new Set(paths)]);
    },

    sendPointers: (outline, paths) => send(['-ltOI'], outline, paths),

    async sendLinks(root, folder, { except, prune }) {
      const rules = [
        `- ${literal(join(folder, except))}`,
        ...[...foldersAbove(folder), literal(folder), `${literal(folder)}/**`].map((p) => `+ ${p}`),
      ];
      const flags = ['-rlc', '--force', '--chmod=Du=rwx,Dgo=rx', ...(prune ? ['--delete'] : [])];
      await rsync([...only, ...flags, '--', `${root}/`, remote], nulList(rules));
    },

    async remove(outline, paths) {
      if (paths.length === 0) return;
      const patterns = paths.flatMap((path) => [
        ...foldersAbove(path),
        literal(path),
        `${literal(path)}/**`,
      ]);
      await rsync([...only, '-r', '--delete', '--', `${outline}/`, remote], includes(patterns));
    },
  };
}
