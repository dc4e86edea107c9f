import { join } from './paths.js';
import type { Explanation } from './problem.js';
import { hashOf, revisionPrefix } from './revision.js';
import type { Deploy } from './tags.js';

export interface Failure extends Explanation {
  /** A `tag` is skipped whole, a `revision` stays unpublished, and a `tree` stays as it was. */
  what: 'tag' | 'revision' | 'tree' | 'repair' | 'afterDeploy' | 'mirror';
  tag?: string;
  tree?: string;
  revision?: string;
  mirror?: string;
}

export function describeFailure({
  what,
  tag,
  tree = '',
  revision = '',
  mirror,
  cause,
}: Failure): string {
  const place = join(tree, revision);
  const subjects = {
    tag: `skipped ${tag ?? ''}`,
    revision: `could not publish ${place} (${tag ?? ''})`,
    tree: `could not update ${tree}`,
    repair: `could not check or repair ${place}`,
    afterDeploy: place,
    mirror: `the mirror ${mirror ?? ''} is behind`,
  };
  return `${subjects[what]}: ${cause}`;
}

export const withCure = (failure: Failure): string[] => [
  describeFailure(failure),
  `  ${failure.cure}`,
];

/** Whether a failure keeps one of the pushed tags from taking effect. */
export function affects(failure: Failure, tags: Set<string>, pushed: Deploy[]): boolean {
  const { what, tag, tree, revision } = failure;
  if (what === 'tag') return tags.has(tag ?? '');
  if (what !== 'revision' && what !== 'tree') return false;
  return pushed.some(
    ({ targets, retracts, commit }) =>
      targets.some((target) => (revision ? target.revision === revision : target.tree === tree)) ||
      (what === 'tree' && retracts?.startsWith(revisionPrefix(tree ?? '', hashOf(commit)))),
  );
}
