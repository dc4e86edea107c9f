import { chooseEntries, isDefaultRule, matchEntries } from '../model/entries.js';
import { ancestors, join } from '../model/paths.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import type { WorkStatus } from '../model/refs.js';
import type { Target } from '../model/revision.js';
import { TreeFinder } from '../pipeline/tags.js';
import { tagDetails } from './remote/tag-details.js';
import type { Trouble } from './remote/troubles.js';
import { ARCHIVE } from './send/archive.js';
import type { PegContext } from './context.js';
import { isBuild, liveRevision, type RemoteView } from './remote/view.js';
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
  /** Whether it is deployed from a build folder. */
  build?: boolean;
  /** Whether it is live, though it has been deleted from git. */
  gone?: boolean;
  /** Whether the host has a tag for its committed revision, and could not publish that. */
  failed?: boolean;
  /** Where the host serves it. */
  url?: string;
  /** Who made the live revision's tag, and when. */
  deployed?: { by?: string; date: number; job?: string };
  troubles?: Trouble[];
}

/** The trees of a commit: those that the entry pattern finds, and live ones that a tag named by their path. */
async function committedTrees(
  { repo, records, project }: PegContext,
  view: RemoteView,
  commit: string,
) {
  const { tree: top } = await repo.objects.commit(commit);
  const finder = new TreeFinder({ repo, records, settings: view.settings });
  const rule = isDefaultRule(project) ? undefined : project;
  const found = new Map((await finder.all(top, rule)).map((target) => [target.tree, target]));
  for (const [tree, { live }] of view.trees) {
    if (found.has(tree) || !live || isBuild(live)) continue;
    const target = await finder.named(top, live).catch(keepRefusal);
    if (!(target instanceof Refusal)) found.set(tree, target);
  }
  return found;
}

/** The folders of the clone from which the live builds and the previews were deployed. */
async function buildFolders(
  context: PegContext,
  { trees, previews }: RemoteView,
): Promise<Set<string>> {
  const builds = [...[...trees.values()].flatMap(({ live }) => live ?? []), ...previews].filter(
    isBuild,
  );
  const details = await tagDetails(
    context,
    builds.flatMap(({ tag }) => tag ?? []),
    { offline: true },
  );
  return new Set([...details.values()].flatMap(({ folder }) => folder ?? []));
}

export const RETRACTED = 'its committed revision is retracted';

/** Compares each selected tree in the working copy, in its commit, and as it is live. */
export async function treeStatuses(
  context: PegContext,
  view: RemoteView,
  { commit, dirty }: Pick<WorkStatus, 'commit' | 'dirty'>,
  pathspecs: string[],
  { replaceBuilds = false } = {},
): Promise<TreeStatus[]> {
  const committed = commit
    ? await committedTrees(context, view, commit)
    : new Map<string, Target>();
  const entries = new Map([...committed].map(([tree, { entry }]) => [tree, entry]));
  // A build that git does not ignore is no new tree.
  const built = await buildFolders(context, view);
  const sources = dirty.filter((path) => !ancestors(path).some((folder) => built.has(folder)));
  const uncommitted = chooseEntries(await matchEntries(context.project, () => sources));
  for (const [tree, entry] of uncommitted) {
    const nested = ancestors(tree).some(
      (folder) => committed.has(folder) || uncommitted.has(folder),
    );
    if (!entries.has(tree) && !(nested && isDefaultRule(context.project))) entries.set(tree, entry);
  }
  const allLive = [...view.trees.values()].flatMap(({ live }) => live ?? []);
  for (const { tree, entry } of allLive) if (!entries.has(tree)) entries.set(tree, entry);

  // If the pattern has changed, and no longer matches a live entry, the tree is due with its new entry.
  const liveEntries = allLive.map(({ tree, entry }) => join(tree, entry));
  const stillEntries = new Set(
    isDefaultRule(context.project)
      ? liveEntries
      : await matchEntries(context.project, () => liveEntries),
  );
  // A tree counts as deleted only if the commit descends from the live one. An older commit may just not have it yet.
  const gone = new Set<string>();
  for (const live of allLive.filter((one) => !committed.has(one.tree) && !isBuild(one))) {
    if (commit && live.deployTag && (await context.repo.descends(commit, live.deployTag.commit)))
      gone.add(live.tree);
  }
  const touched = new Set(dirty.filter((path) => path !== ARCHIVE).flatMap(ancestors));
  return (await selectTrees(context, entries, pathspecs, commit)).map((tree): TreeStatus => {
    const revision = committed.get(tree)?.revision;
    const live = liveRevision(view, tree);
    const status = { tree, entry: entries.get(tree) ?? '', revision, live: live?.revision };
    const current = { ...status, group: 'current', label: 'deployed' } as const;
    // The committed files at a build's path are usually its source, and must not be offered in its place.
    if (live && isBuild(live) && !(replaceBuilds && revision))
      return { ...current, entry: live.entry, revision: undefined, build: true };

    const label = live ? 'modified' : 'new tree';
    const retracted = view.retracted.has(revision ?? '') && RETRACTED;
    const reason = touched.has(tree) ? 'it has uncommitted or untracked changes' : retracted;
    if (reason) return { ...status, group: 'unfit', label, reason };
    if (revision === undefined) return { ...current, gone: gone.has(tree) };
    const isLive =
      revision === live?.revision &&
      (live.entry === status.entry || stillEntries.has(join(tree, live.entry)));
    if (isLive) return current;
    return { ...status, group: 'ready', label, failed: view.failed.has(revision) || undefined };
  });
}
