/** What the site should hold, as a function of the deploys alone. */
import { findCollisions } from './collisions.js';
import { newestFirst } from './order.js';
import type { Refusal } from './problem.js';
import type { Target } from './revision.js';
import type { Deploy } from './tags.js';

export interface SiteRules {
  keep?: number;
  keepDays?: number;
  latestLink: boolean;
}

export interface Revision extends Target {
  /** Its newest tag, which gives it its place and its entry. */
  deploy: Deploy;
  /** Its oldest tag, whose commit gives it its content. */
  origin: Deploy;
  /** The date of the deploy that followed its newest tag. */
  supersededAt?: number;
}

export interface TreePlan {
  tree: string;
  /** The lines of the index. The first is live. */
  kept: Revision[];
  expired: Revision[];
}

export interface Plan {
  trees: Map<string, TreePlan>;
  retracted: Set<string>;
  collisions: Map<string, Refusal>;
}

function isKept(revision: Revision, place: number, rules: SiteRules, now: number): boolean {
  const { keep, keepDays } = rules;
  if (place === 0 || (keep === undefined && keepDays === undefined)) return true;
  const days = (now - (revision.supersededAt ?? now)) / 86400;
  return place < (keep ?? 0) || (keepDays !== undefined && keepDays > 0 && days <= keepDays);
}

/** `failed` revisions are planned around: they are in no index, and count toward no retention. */
export function planSite(
  deploys: Deploy[],
  rules: SiteRules,
  now: number,
  failed: { has(revision: string): boolean } = new Set(),
): Plan {
  const ordered = deploys.toSorted(newestFirst);
  const collisions = findCollisions(ordered.toReversed(), rules.latestLink);
  const retracted = new Set(ordered.flatMap((deploy) => deploy.retracts ?? []));
  const histories = new Map<string, { revisions: Map<string, Revision>; lastDate?: number }>();

  for (const deploy of ordered) {
    if (collisions.has(deploy.tag)) continue;
    for (const { tree, revision, entry } of deploy.targets) {
      let history = histories.get(tree);
      if (!history) histories.set(tree, (history = { revisions: new Map() }));
      if (retracted.has(revision) || failed.has(revision)) continue;
      const known = history.revisions.get(revision);
      const { revisions, lastDate: supersededAt } = history;
      if (known) known.origin = deploy;
      else revisions.set(revision, { tree, revision, entry, deploy, origin: deploy, supersededAt });
      history.lastDate = deploy.date;
    }
  }

  const trees = new Map<string, TreePlan>();
  for (const [tree, { revisions }] of histories) {
    const plan: TreePlan = { tree, kept: [], expired: [] };
    [...revisions.values()].forEach((revision, place) => {
      (isKept(revision, place, rules, now) ? plan.kept : plan.expired).push(revision);
    });
    trees.set(tree, plan);
  }
  return { trees, retracted, collisions };
}

/** Picks, from the revisions that a tree's folder holds, those that must go. */
export function unwanted(plan: Plan, tree: string, present: Iterable<string>): string[] {
  const expired = new Set(plan.trees.get(tree)?.expired.map(({ revision }) => revision));
  return [...present].filter((revision) => plan.retracted.has(revision) || expired.has(revision));
}
