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

/** Makes the content checks on revisions of one commit, and returns those that pass. */
export async function checkContent(run: Run, commit: string, due: Revision[], fetch: boolean) {
  const { ledger, lister } = run;
  const items = due.map((target) => ({ target, tag: target.origin.tag }));
  const list = () => lister.list(commit, items, { fetch, published: false });
  let listings = await list();
  const unexplained = listings.some(
    ({ content, error }) => !content && !(error instanceof Refusal),
  );
  if (unexplained && fetch && lister.submodules.store.discard()) listings = await list();

  for (const { item, content, error } of listings)
    if (!content) ledger.failRevision(item.target, error);
  return listings.flatMap(({ item: { target, tag }, content }): Sound | [] =>
    content && !ledger.isRefused(tag) ? { target, content } : [],
  );
}

/** Makes the content checks on the missing revisions, as far as they need no fetch. */
export async function rehearse(
  run: Run,
  inTree: (tree: string) => unknown = () => true,
): Promise<void> {
  const checked = new Set<string>();
  for (;;) {
    const due = run.ledger.missing.filter(
      ({ tree, revision }) => !checked.has(revision) && inTree(tree),
    );
    if (due.length === 0) return;
    for (const [commit, revisions] of byCommit(due)) {
      const sound = await checkContent(run, commit, revisions, false);
      for (const { target } of sound) checked.add(target.revision);
    }
  }
}
