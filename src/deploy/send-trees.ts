import type { Mirror, Shipment } from '../mirror/mirror.js';
import { treeChange, type TreeChange } from '../model/changes.js';
import { parseIndex } from '../model/index-text.js';
import { foldersTo, INDEX, join, LATEST } from '../model/paths.js';
import type { TreePlan } from '../model/plan.js';
import { Problem } from '../model/problem.js';
import { revisionPrefix } from '../model/revision.js';
import { removeRevisions, writeIndices } from '../site/publish.js';
import { lstat, Site } from '../site/site.js';
import { Staging } from '../site/staging.js';
import type { Run } from './run.js';

interface Difference {
  shipments: (Shipment & { fresh: boolean })[];
  changes: TreeChange[];
  /** By tree. One that the mirror cannot take holds back no other. */
  faults: Map<string, unknown>;
}

/** The mirror's own index says which of its revisions are whole, so one that was cut short is sent again. */
function compare(
  { context, ledger }: Run,
  mirror: Mirror,
  outline: Site,
  trees: TreePlan[],
  full: boolean,
): Difference {
  const { site, settings, owner } = context;
  const difference: Difference = { shipments: [], changes: [], faults: new Map() };
  for (const { tree, kept } of trees) {
    const there = outline.survey(tree);
    if (there.obstacle && kept.length > 0) {
      const { message, cure } = there.obstacle;
      difference.faults.set(tree, new Problem(message.replace(`${outline.root}/`, ''), cure));
      continue;
    }
    const whole = new Set(parseIndex(there.index ?? '')?.filter((r) => there.revisions.has(r)));
    const here = kept
      .map(({ revision }) => revision)
      .filter((revision) => site.survey(tree).revisions.has(revision));
    const basis = here.find((revision) => whole.has(revision));
    const wanted = new Set(ledger.wanted(kept).map(({ revision }) => revision));
    for (const revision of here) {
      const fresh = !whole.has(revision);
      if (!(fresh || full) || !(wanted.has(revision) || there.revisions.has(revision))) continue;
      try {
        mirror.checkRevision?.(site.root, { tree, revision });
        difference.shipments.push({ tree, revision, basis, fresh });
        whole.add(revision);
      } catch (error) {
        difference.faults.set(tree, error);
      }
    }
    // peg does not know the server's settings, and deletes nothing there but what is retracted.
    const wantsLink = settings.latestLink || (owner === undefined && there.latest !== undefined);
    const listed = kept.filter(({ revision }) => whole.has(revision));
    const link = wantsLink && mirror.keepsLinks && !there.latestTaken;
    difference.changes.push(treeChange(ledger.plan, tree, listed, there, link));
  }
  return difference;
}

function rethrow(_item: unknown, error: unknown): never {
  throw error;
}

/** Revisions go first and indices last; removals in the reverse order. */
export async function sendTrees(run: Run, mirror: Mirror, trees: TreePlan[], full: boolean) {
  const { site, repo } = run.context;
  const outline = new Site(await run.staging.newFolder(), repo.hash);
  const prefixes = new Map(trees.map(({ tree }) => [tree, revisionPrefix(tree, repo.hash)]));
  await mirror.fetchOutline(prefixes, outline.root);
  const { shipments, changes, faults } = compare(run, mirror, outline, trees, full);

  const folders = new Set(shipments.flatMap(({ tree }) => foldersTo(tree)));
  const newFolders = [...folders].filter((folder) => !lstat(outline.path(folder)));
  await mirror.sendRevisions(site.root, shipments, newFolders);

  const staging = new Staging(outline);
  await writeIndices(staging, changes, rethrow);
  const pointers = (keep: (value?: string) => boolean) =>
    changes.flatMap(({ tree, index, latest }) => [
      ...(keep(index) ? [join(tree, INDEX)] : []),
      ...(keep(latest) ? [join(tree, LATEST)] : []),
    ]);
  await mirror.sendPointers(outline.root, pointers(Boolean));
  await mirror.remove(
    outline.root,
    pointers((value) => value === ''),
  );

  const unwanted = changes.flatMap(({ tree, remove }) =>
    remove.map((revision) => ({ tree, revision })),
  );
  await removeRevisions(staging, unwanted, rethrow);
  await mirror.remove(
    outline.root,
    unwanted.map(({ tree, revision }) => join(tree, revision)),
  );
  return { sent: shipments.filter(({ fresh }) => fresh), faults };
}
