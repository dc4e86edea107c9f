import { ancestors, INDEX, join, LATEST } from '../model/paths.js';
import { nulList } from '../model/text.js';
import type { Mirror } from './mirror.js';
import { tool, type ToolOptions } from './tool.js';

const PARTIAL_TRANSFER = 23;

/** A filter pattern for exactly this path. */
const literal = (path: string) => `/${path.replace(/[*?[\\]/g, '[\\$&]')}`;
const approach = (path: string) => ancestors(path).slice(1).map(literal);

/** Paths go to rsync on its standard input: an argument would pass through the remote shell. */
export function rsyncMirror(destination: string, options: ToolOptions): Mirror {
  const rsync = tool('rsync', options);
  const remote = /[:/]$/.test(destination) ? destination : `${destination}/`;
  const common = ['--from0', ...(options.timeoutMs ? ['--timeout=60'] : [])];
  const only = [...common, '--include-from=-', '--exclude=*'];
  const includes = (patterns: string[]) => nulList([...new Set(patterns)].map((p) => `+ ${p}`));
  // Without --no-implied-dirs, the mirror's own folders would take on our permissions.
  const send = async (flags: string[], from: string, paths: string[]) => {
    const args = [
      ...common,
      ...flags,
      '--no-implied-dirs',
      '--files-from=-',
      '--',
      `${from}/`,
      remote,
    ];
    // A list's line that starts with # or ; is a comment.
    if (paths.length > 0) await rsync(args, nulList(paths.map((path) => `./${path}`)));
  };

  return {
    keepsLinks: true,

    async fetchOutline(prefixes, outline) {
      const patterns = [...prefixes].flatMap(([tree, prefix]) => [
        ...approach(join(tree, INDEX)),
        literal(join(tree, INDEX)),
        literal(join(tree, LATEST)),
        `${literal(join(tree, prefix))}*/`,
      ]);
      await rsync(
        [...only, '-rlt', '--chmod=u+rwX', '--', remote, `${outline}/`],
        includes(patterns),
        (code, stderr) => code === PARTIAL_TRANSFER && stderr.includes('No such file or directory'),
      );
    },

    /**
     * A basis is named along with its revision. It needs no transfer, and `-H` then links to its
     * files on the mirror, as they are linked here. Size and time would not tell a changed file.
     */
    async sendRevisions(root, shipments, newFolders) {
      await send(['-dp'], root, newFolders);
      const folders = shipments.flatMap(({ tree, revision, basis }) =>
        (basis ? [basis, revision] : [revision]).map((name) => join(tree, name)),
      );
      await send(['-rlpH', '--checksum', '--no-inc-recursive'], root, [...new Set(folders)]);
    },

    sendPointers: (outline, paths) => send(['-lpt', '--ignore-times'], outline, paths),

    async remove(outline, paths) {
      if (paths.length === 0) return;
      const patterns = paths.flatMap((path) => [
        ...approach(path),
        literal(path),
        `${literal(path)}/**`,
      ]);
      await rsync([...only, '-r', '--delete', '--', `${outline}/`, remote], includes(patterns));
    },
  };
}
