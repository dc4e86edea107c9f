import { chooseEntries, isDefaultRule, matchEntries } from '../model/entries.js';
import { ancestors, join } from '../model/paths.js';
import type { Plan } from './history.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import type { WorkStatus } from '../model/refs.js';
import type { Target } from '../model/revision.js';
import { ARCHIVE } from './archive.js';
import type { Author } from './author.js';
import { selectTrees } from './select.js';

export interface TreeStatus {
  tree: string;
  entry: string;
  group: 'current' | 'ready' | 'unfit';
  label: 'new tree' | 'modified' | 'deployed';
  /** The committed revision. */
  revision?: string;
  live?: string;
  /** Why it is unfit. */
  reason?: string;
}

/** The trees of a commit: those that the rule finds, and those that tags have named outright. */
async function committedTrees({ repo, reader, project }: Author, plan: Plan, commit: string) {
  const { tree: top } = await repo.objects.commit(commit);
  const rule = isDefaultRule(project) ? undefined : project;
  const found = new Map(
    (await reader.finder.all(top, rule)).map((target) => [target.tree, target]),
  );
  for (const [tree, { kept }] of plan.trees) {
    if (found.has(tree) || !kept[0]) continue;
    const target = await reader.finder.named(top, kept[0]).catch(keepRefusal);
    if (!(target instanceof Refusal)) found.set(tree, target);
  }
  return found;
}

/** Where each selected tree stands, between the working copy, its commit and the site. */
export async function surveyTrees(
  author: Author,
  plan: Plan,
  { commit, dirty }: Pick<WorkStatus, 'commit' | 'dirty'>,
  pathspecs: string[],
): Promise<TreeStatus[]> {
  const committed = commit ? await committedTrees(author, plan, commit) : new Map<string, Target>();
  const entries = new Map([...committed].map(([tree, { entry }]) => [tree, entry]));
  const uncommitted = chooseEntries(await matchEntries(author.project, () => dirty));
  for (const [tree, entry] of uncommitted) {
    const nested = ancestors(tree).some(
      (folder) => committed.has(folder) || uncommitted.has(folder),
    );
    if (!entries.has(tree) && !(nested && isDefaultRule(author.project))) entries.set(tree, entry);
  }
  for (const [tree, { kept }] of plan.trees)
    if (kept[0] && !entries.has(tree)) entries.set(tree, kept[0].entry);

  // A live entry that the rule no longer finds gives way to the one that it does.
  const lives = [...plan.trees].flatMap(
    ([
      tree,
      {
        kept: [live],
      },
    ]) => (live ? join(tree, live.entry) : []),
  );
  const stillEntries = new Set(
    isDefaultRule(author.project) ? lives : await matchEntries(author.project, () => lives),
  );
  const touched = new Set(dirty.filter((path) => path !== ARCHIVE).flatMap(ancestors));
  return (await selectTrees(author, entries, pathspecs, commit)).map((tree) => {
    const revision = committed.get(tree)?.revision;
    const live = plan.trees.get(tree)?.kept[0]?.revision;
    const status = { tree, entry: entries.get(tree) ?? '', revision, live };
    const label = live ? 'modified' : 'new tree';
    const retracted = plan.retracted.has(revision ?? '') && 'its committed revision is retracted';
    const reason = touched.has(tree) ? 'it has uncommitted or untracked changes' : retracted;
    if (reason) return { ...status, group: 'unfit', label, reason };
    // A tree that the commit no longer has stays live all the same.
    const liveEntry = plan.trees.get(tree)?.kept[0]?.entry ?? '';
    const sameEntry = liveEntry === status.entry || stillEntries.has(join(tree, liveEntry));
    const current = revision === undefined || (revision === live && sameEntry);
    return current
      ? { ...status, group: 'current', label: 'deployed' }
      : { ...status, group: 'ready', label };
  });
}
