import type { Content } from './content.js';
import { join, parent } from './paths.js';
import { Refusal } from './problem.js';

/** Linux gives up after as many. */
const MAX_HOPS = 40;
/** Stands for a path inside a submodule that was not looked into. */
const UNKNOWN = Symbol('unknown');

/** Follows links as the kernel would: `..` applies to where a link led, not to the link's name. */
function resolver(tree: string, { files, unopened }: Content) {
  const links = new Map<string, string>();
  for (const { path, target } of files) if (target !== undefined) links.set(path, target);
  const closed = new Set(unopened);
  const resolved = new Map<string, { to: string | typeof UNKNOWN; hops: number }>();

  function follow(start: string, folder: string, path: string, depth: number) {
    const refuse = (why: string) =>
      new Refusal(
        `${join(tree, start)} links to ${links.get(start) ?? path}, ${why}`,
        'commit a copy of the files instead, or a relative link within the tree',
      );
    if (path.startsWith('/')) throw refuse('an absolute path outside its tree');
    if (path === '' || path.includes('\0')) throw refuse('which is not a path');
    let at = folder;
    let hops = 0;
    for (const name of path.split('/')) {
      if (name === '..' && at === '.') throw refuse('outside its tree');
      at = name === '..' ? parent(at) : join(at, name || '.');
      if (closed.has(at)) return { to: UNKNOWN, hops } as const;
      const target = links.get(at);
      if (target === undefined) continue;
      if (depth > MAX_HOPS) throw refuse('which loops');
      const next: { to: string | typeof UNKNOWN; hops: number } =
        resolved.get(at) ?? follow(start, parent(at), target, depth + 1);
      resolved.set(at, next);
      hops += next.hops + 1;
      if (hops > MAX_HOPS) throw refuse('which loops');
      if (next.to === UNKNOWN) return next;
      at = next.to;
    }
    return { to: at, hops };
  }
  return { links, resolve: (path: string) => follow(path, '.', path, 0).to };
}

/** Refuses a link that leaves the revision, and an entry that leads to no file in it. */
export function checkLinksAndEntry(tree: string, entry: string, content: Content): void {
  const { links, resolve } = resolver(tree, content);
  for (const link of links.keys()) resolve(link);
  const opened = resolve(entry);
  if (opened !== UNKNOWN && !content.files.some((file) => file.path === opened)) {
    throw new Refusal(
      `the entry ${join(tree, entry)} is missing: it is export-ignored, or links to no file`,
      'name an entry that is published',
    );
  }
}
