import { envWithoutGit } from '../git/run.js';
import type { Mirror, Shipment } from '../mirror/mirror.js';
import { rcloneMirror } from '../mirror/rclone.js';
import { rsyncMirror } from '../mirror/rsync.js';
import { treeChange, type TreeChange } from '../model/changes.js';
import { indexText, parseIndex } from '../model/index-text.js';
import { ancestors, INDEX, join, LATEST } from '../model/paths.js';
import type { TreePlan } from '../model/plan.js';
import { revisionPrefix } from '../model/revision.js';
import { removeRevisions, writeIndices } from '../site/publish.js';
import { lstat, Site } from '../site/site.js';
import { Staging } from '../site/staging.js';
import type { Context } from './context.js';
import type { Ledger } from './ledger.js';
import type { Run } from './run.js';
import { fileNameFor } from './state.js';

const receiptsOf = ({ state, site }: Context, mirror: string) =>
  state.record<[tree: string, stamp: string][]>(`mirrors/${fileNameFor(mirror)}`, site.root);

/** Stands for all that a mirror should hold, and not hold, of a tree. */
function stampOf({ repo, settings }: Context, { plan }: Ledger, { tree, kept, expired }: TreePlan) {
  const prefix = revisionPrefix(tree, repo.hash);
  const retracted = [...plan.retracted].filter((revision) => revision.startsWith(prefix));
  return fileNameFor(
    [indexText(kept), expired.length, retracted.sort(), settings.latestLink].join(),
  );
}

/** The trees that a mirror is not known to be up to date with. */
export function owedTo(context: Context, ledger: Ledger, mirror: string): TreePlan[] {
  const receipts = new Map(receiptsOf(context, mirror).read());
  return ledger.trees.filter((plan) => receipts.get(plan.tree) !== stampOf(context, ledger, plan));
}

function rethrow(_item: unknown, error: unknown): never {
  throw error;
}

/**
 * Revisions go first and indices last; removals in the reverse order. The mirror's own index says
 * which of its revisions are whole, so a transfer that was cut short is simply sent again.
 */
async function update(run: Run, mirror: Mirror, trees: TreePlan[], full: boolean) {
  const { site, repo, settings, owner } = run.context;
  const outline = new Site(await run.staging.newFolder(), repo.hash);
  const prefixes = new Map(trees.map(({ tree }) => [tree, revisionPrefix(tree, repo.hash)]));
  await mirror.fetchOutline(prefixes, outline.root);

  const shipments: (Shipment & { fresh: boolean })[] = [];
  const changes: TreeChange[] = [];
  for (const { tree, kept } of trees) {
    const there = outline.survey(tree);
    if (there.obstacle && kept.length > 0) {
      there.obstacle.message = there.obstacle.message.replace(`${outline.root}/`, '');
      throw there.obstacle;
    }
    const whole = new Set(parseIndex(there.index ?? '')?.filter((r) => there.revisions.has(r)));
    const here = site.survey(tree).revisions;
    const basis = kept.find(({ revision }) => whole.has(revision) && here.has(revision))?.revision;
    for (const { revision } of run.ledger.wanted(kept)) {
      if (full || !whole.has(revision))
        shipments.push({ tree, revision, basis, fresh: !whole.has(revision) });
      whole.add(revision);
    }
    // peg does not know the server's settings, and deletes nothing there but what is retracted.
    const wantsLink = settings.latestLink || (owner === undefined && there.latest !== undefined);
    const listed = kept.filter(({ revision }) => whole.has(revision));
    const link = wantsLink && mirror.keepsLinks && !there.latestTaken;
    changes.push(treeChange(run.ledger.plan, tree, listed, there, link));
  }

  const folders = new Set(shipments.flatMap(({ tree }) => [...ancestors(tree), tree]));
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
  return shipments.filter(({ fresh }) => fresh);
}

async function updateMirror(run: Run, name: string, full: boolean): Promise<void> {
  const { context, ledger } = run;
  const { repo, settings, owner } = context;
  // Other authors write to peg's server too, so a receipt would prove nothing there.
  const trees = full || !owner ? ledger.trees : owedTo(context, ledger, name);
  if (trees.length === 0) return;
  const record = receiptsOf(context, name);
  const receipts = new Map(record.read());
  for (const { tree } of trees) receipts.delete(tree);
  record.write([...receipts]);

  const open = name.startsWith('rsync:') ? rsyncMirror : rcloneMirror;
  const timeoutMs = owner ? settings.stepTimeout * 1000 : undefined;
  const options = { cwd: repo.git.cwd, env: envWithoutGit(), timeoutMs };
  const mirror = open(name.slice(name.indexOf(':') + 1), options);
  for (const { tree, revision } of await update(run, mirror, trees, full)) {
    ledger.events.push({ outcome: 'mirrored', tree, revision, detail: name });
  }
  for (const plan of trees) receipts.set(plan.tree, stampOf(context, ledger, plan));
  record.write([...receipts]);
}

export async function updateMirrors(run: Run, full = false): Promise<void> {
  const mirrors = [...new Set(run.context.settings.mirror)];
  // The run's folder is made once, before the mirrors race for it.
  if (mirrors.length > 1) await run.staging.newPath();
  await Promise.all(
    mirrors.map((mirror) =>
      updateMirror(run, mirror, full).catch((error: unknown) =>
        run.ledger.fail({ what: 'mirror', mirror }, error),
      ),
    ),
  );
}
