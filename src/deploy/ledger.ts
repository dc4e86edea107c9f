import { isPending, treeChange, type TreeChange } from '../model/changes.js';
import type { Failure } from '../model/failure.js';
import { tooFarAhead } from '../model/order.js';
import { planSite, type Plan, type Revision, type TreePlan } from '../model/plan.js';
import { explain, Refusal, RefusalBySetting, type Explanation } from '../model/problem.js';
import type { Deploy } from '../model/tags.js';
import type { Context } from './context.js';
import type { Reading } from './read-deploys.js';

export interface RunEvent {
  outcome:
    | 'published'
    | 'live'
    | 'indexed'
    | 'removed'
    | 'repaired'
    | 'check'
    | 'afterDeploy'
    | 'mirrored';
  tag?: string;
  tree: string;
  revision?: string;
  /** Milliseconds. */
  duration?: number;
  /** The path that was repaired, the mirror that was sent to, or what a step printed. */
  detail?: string;
}

export interface Scope {
  /** Only these trees are touched. */
  trees?: string[];
  /** Only live revisions are written. */
  liveOnly?: boolean;
}

/** One run's view: the plan, worked out afresh around whatever fails, and what was done. */
export class Ledger {
  readonly events: RunEvent[] = [];
  readonly deploys: Deploy[];
  private readonly refused: Map<string, Refusal>;
  private readonly failed = new Map<string, Failure>();
  private readonly others: Failure[] = [];
  private readonly held = new Set<string>();
  private current?: Plan;

  constructor(
    private readonly context: Context,
    { deploys, refused }: Reading,
    readonly now: number,
    private readonly scope: Scope = {},
    /** Trees that were written before, whose tags may all be gone. */
    private readonly formerTrees: string[] = [],
  ) {
    this.deploys = deploys;
    this.refused = new Map(refused);
    for (const deploy of deploys) {
      const refusal = tooFarAhead(deploy, now);
      if (refusal) this.refused.set(deploy.tag, refusal);
    }
  }

  get plan(): Plan {
    return (this.current ??= planSite(
      this.deploys.filter(({ tag }) => !this.refused.has(tag)),
      this.context.settings,
      this.now,
      this.failed,
    ));
  }

  /** The trees that this run may write. */
  get trees(): TreePlan[] {
    const { trees } = this.plan;
    return [...new Set([...trees.keys(), ...this.formerTrees])]
      .filter((tree) => !this.held.has(tree) && (this.scope.trees?.includes(tree) ?? true))
      .map((tree) => trees.get(tree) ?? { tree, kept: [], expired: [] });
  }

  get missing(): Revision[] {
    return this.trees.flatMap(({ tree, kept }) => {
      const { revisions } = this.context.site.survey(tree);
      return this.wanted(kept).filter(({ revision }) => !revisions.has(revision));
    });
  }

  /** The indices, links and removals that are due, once the missing revisions are there. */
  get changes(): TreeChange[] {
    const { site, settings } = this.context;
    return this.trees
      .map(({ tree, kept }) => {
        const survey = site.survey(tree);
        const listed = this.scope.liveOnly
          ? kept.filter(({ revision }, place) => place === 0 || survey.revisions.has(revision))
          : kept;
        const state = survey.indexUnreadable ? { ...survey, index: undefined } : survey;
        return treeChange(
          this.plan,
          tree,
          listed,
          state,
          settings.latestLink && !survey.latestTaken,
        );
      })
      .filter(isPending);
  }

  get failures(): Failure[] {
    const { collisions, retracted } = this.plan;
    const tags = [...this.refused, ...collisions]
      // Retracting the revision that a bad revision tag is named after settles it.
      .filter(([tag]) => !retracted.has(tag))
      .map(([tag, refusal]): Failure => ({ what: 'tag', tag, ...explain(refusal) }));
    return [...tags, ...this.failed.values(), ...this.others];
  }

  wanted(kept: Revision[]): Revision[] {
    return this.scope.liveOnly ? kept.slice(0, 1) : kept;
  }

  isRefused(tag: string): boolean {
    return this.refused.has(tag);
  }

  /**
   * A refusal is the fault of the tag that gave the content, and anything else may pass. But a
   * setting that was narrowed must not take away what that tag has published.
   */
  failRevision({ tree, revision, deploy, origin }: Revision, error: unknown): void {
    if (this.refused.has(origin.tag)) return;
    const admitted = error instanceof RefusalBySetting && this.hasPublished(origin);
    if (error instanceof Refusal && !admitted) {
      this.refused.set(origin.tag, error);
    } else {
      this.failed.set(revision, {
        what: 'revision',
        tag: deploy.tag,
        tree,
        revision,
        ...explain(error),
      });
    }
    this.current = undefined;
  }

  /** Leaves a tree as it is for the rest of the run. */
  holdTree(tree: string, error: unknown): void {
    this.held.add(tree);
    this.fail({ what: 'tree', tree }, error);
  }

  fail(subject: Omit<Failure, keyof Explanation>, error: unknown): void {
    this.others.push({ ...subject, ...explain(error) });
  }

  private hasPublished(deploy: Deploy): boolean {
    return deploy.targets.some(
      ({ tree, revision }) =>
        this.context.site.holds(tree, revision) &&
        this.plan.trees
          .get(tree)
          ?.kept.some((kept) => kept.revision === revision && kept.origin === deploy),
    );
  }
}
