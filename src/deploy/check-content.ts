import { liveIn } from '../model/changes.js';
import type { Content } from '../model/content.js';
import { groupBy } from '../model/groups.js';
import { newestFirst } from '../model/order.js';
import type { Revision } from '../model/plan.js';
import { Refusal } from '../model/problem.js';
import type { Run } from './run.js';

export interface Sound {
  target: Revision;
  content: Content;
}

/** The revisions that are due, oldest first and grouped by the commit that holds their content. */
export const byCommit = (revisions: Revision[]): Map<string, Revision[]> =>
  groupBy(
    revisions.toSorted((a, b) => newestFirst(b.origin, a.origin)),
    ({ origin }) => origin.commit,
  );

function list({ lister }: Run, commit: string, revisions: Revision[], fetch: boolean) {
  const items = revisions.map((target) => ({ target, tag: target.origin.tag }));
  return lister.list(commit, items, { fetch, published: false });
}

/** Makes the content checks on revisions of one commit, and returns those that pass. */
export async function checkContent(run: Run, commit: string, due: Revision[], fetch: boolean) {
  const listings = await list(run, commit, due, fetch);
  for (const { item, content, error } of listings)
    if (!content) run.ledger.failRevision(item.target, error);
  return listings.flatMap(({ item: { target, tag }, content }): Sound | [] =>
    content && !run.ledger.isRefused(tag) ? { target, content } : [],
  );
}

/**
 * A bad tag is skipped whole, also where its bad tree has expired or is out of this run's scope. So
 * before a tag takes effect, its revisions that this run would not write are checked too.
 */
export async function checkUnwritten(run: Run, fetch: boolean): Promise<void> {
  const { ledger, context, checked } = run;
  for (;;) {
    const { missing, plan } = ledger;
    const due = new Set(missing.map(({ revision }) => revision));
    const rising = ledger.trees.flatMap(({ tree, kept: [live] }) =>
      live && live.revision !== liveIn(context.site.survey(tree)) ? live.deploy : [],
    );
    const unwritten = [...new Set([...missing.map(({ origin }) => origin), ...rising])].flatMap(
      (deploy) =>
        deploy.targets
          .filter(
            ({ tree, revision }) =>
              !due.has(revision) &&
              !plan.retracted.has(revision) &&
              !checked.has(revision) &&
              !context.site.holds(tree, revision),
          )
          .map((target) => ({ ...target, deploy, origin: deploy })),
    );
    if (unwritten.length === 0) return;
    for (const [commit, revisions] of byCommit(unwritten)) {
      const unseen = revisions.filter(({ revision }) => !checked.has(revision));
      for (const { item, error } of unseen.length > 0
        ? await list(run, commit, unseen, fetch)
        : []) {
        if (error instanceof Refusal) ledger.failRevision(item.target, error);
        if (!ledger.isRefused(item.tag)) checked.add(item.target.revision);
      }
    }
  }
}

/** Makes the content checks on the missing revisions, as far as they need no fetch. */
export async function rehearse(run: Run, inTree?: (tree: string) => unknown): Promise<void> {
  const passed = new Set<string>();
  for (;;) {
    if (!inTree) await checkUnwritten(run, false);
    const due = run.ledger.missing.filter(
      ({ tree, revision }) => !passed.has(revision) && (!inTree || inTree(tree)),
    );
    if (due.length === 0) return;
    for (const [commit, revisions] of byCommit(due)) {
      for (const { target } of await checkContent(run, commit, revisions, false))
        passed.add(target.revision);
    }
  }
}
