/** What the tags of a clone make of the site, with no retention and no failures. */
import { byRevision, retractedIn, wishesOf } from '../deploy/plan/wishes.js';
import type { Target } from '../model/revision.js';
import type { Deploy } from '../model/tags.js';

export interface Revision extends Target {
  /** Its newest tag. */
  deploy: Deploy;
}

export interface TreePlan {
  tree: string;
  /** Newest first. The first is live. */
  kept: Revision[];
}

export interface Plan {
  trees: Map<string, TreePlan>;
  retracted: Set<string>;
}

export function planOf(deploys: Deploy[]): Plan {
  const trees = wishesOf(deploys).map(({ tree, candidates }): [string, TreePlan] => {
    const kept = [...byRevision(candidates).values()].map(
      ({ revision, entry, tags: [deploy] }) => ({
        tree,
        revision,
        entry,
        deploy,
      }),
    );
    return [tree, { tree, kept }];
  });
  return { trees: new Map(trees), retracted: retractedIn(deploys) };
}
