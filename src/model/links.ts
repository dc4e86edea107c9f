import { join, parent } from './paths.js';
import { Refusal } from './problem.js';

/** Linux follows at most this many symbolic links in one path. */
const MAX_HOPS = 40;

interface Step {
  /** The path that was reached. Absent if it lies in a submodule that was not looked into. */
  to?: string;
  hops: number;
}

/**
 * Makes a function that follows the symbolic links in a path of a revision, and refuses a path that
 * leaves the revision. `links` has each link's target. As in the kernel, if `a` links to `x/y`, then `a/..` is `x`.
 */
export function linkFollower(tree: string, links: Map<string, string>, unopened: string[]) {
  const closed = new Set(unopened);
  const resolved = new Map<string, Step>();

  function follow(start: string, folder: string, path: string, depth: number): Step {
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
      if (closed.has(at)) return { hops };
      const target = links.get(at);
      if (target === undefined) continue;
      if (depth > MAX_HOPS) throw refuse('which loops');
      const next = resolved.get(at) ?? follow(start, parent(at), target, depth + 1);
      resolved.set(at, next);
      hops += next.hops + 1;
      if (hops > MAX_HOPS) throw refuse('which loops');
      if (next.to === undefined) return next;
      at = next.to;
    }
    return { to: at, hops };
  }
  return (path: string): string | undefined => follow(path, '.', path, 0).to;
}
