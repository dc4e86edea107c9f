import { baseName, foldersTo, INDEX, LATEST, parent } from './paths.js';
import { Refusal } from './problem.js';
import { hashOf, isRevision, revisionPrefix, type HashName } from './revision.js';
import type { Deploy } from './tags.js';

/** Of two trees that collide, this holds for one. It is false for nearly every tree there is. */
export const mayCollide = (tree: string): boolean =>
  tree.split('/').some((name) => name === INDEX || name === LATEST || isRevision(name));

/** The trees whose index, link or revisions would be where `tree` lies. */
function rivalsOf(tree: string, hash: HashName, latestLink: boolean): string[] {
  return foldersTo(tree)
    .slice(1)
    .flatMap((path) => {
      const name = baseName(path);
      const taken =
        name === INDEX ||
        (latestLink && name === LATEST) ||
        (isRevision(name) && name.startsWith(revisionPrefix(parent(path), hash)));
      return taken ? [parent(path)] : [];
    });
}

/** Of two trees that collide, the one whose deploy comes first in `deploys` stands. */
export function findCollisions(deploys: Deploy[], latestLink: boolean): Map<string, Refusal> {
  const refused = new Map<string, Refusal>();
  const retracted = new Set(deploys.flatMap((deploy) => deploy.retracts ?? []));
  const standing = new Set<string>();
  /** For a tree that can no longer be deployed, the standing tree that is in its way. */
  const barred = new Map<string, string>();

  for (const { tag, commit, targets } of deploys) {
    if (targets.every(({ tree }) => standing.has(tree))) continue;
    const fresh = targets.filter((t) => !standing.has(t.tree) && !retracted.has(t.revision));
    const rivals = new Map(
      fresh.map(({ tree }) => [tree, rivalsOf(tree, hashOf(commit), latestLink)]),
    );
    for (const [tree, others] of rivals) {
      const other = barred.get(tree) ?? others.find((o) => standing.has(o) || rivals.has(o));
      if (other === undefined) continue;
      const cause = `the trees ${tree} and ${other} collide: one lies where the other keeps its index or revisions`;
      refused.set(tag, new Refusal(cause, 'rename one of the folders, and commit'));
    }
    if (refused.has(tag)) continue;
    for (const [tree, others] of rivals) {
      standing.add(tree);
      for (const other of others) barred.set(other, tree);
    }
  }
  return refused;
}
