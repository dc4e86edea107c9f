/** Which mirrors need a visit, and what a mirror should get. It follows the root, and never gets ahead of it. */
import { byRevision, desiredTreesOf, type Candidate } from '../model/candidates.js';
import type { RunEvent, Work } from '../model/events.js';
import { describeFailure, type Failure } from '../model/failure.js';
import { groupBy } from '../model/groups.js';
import { indexText } from '../model/index-text.js';
import { explain } from '../model/problem.js';
import { fileNameFor, prefixOf, revisionPrefix } from '../model/revision.js';
import { servedIn, treeOn, type TreeOnDisk, type TreesOnDisk } from '../model/tree-on-disk.js';
import { limitedTo, withoutStaleRequests, type Goal } from './goal.js';
import { missingTagsOf, untaggedIn } from './inherited.js';
import type { LastRun } from './last-run.js';
import type { Pending } from './pending.js';
import type { Availability, Hold, IndexLine, Place, TreeOutcome } from './place.js';
import { reconcile, type Reconciled } from './reconcile.js';

/** For each tree, a hash of what the mirror was last brought to. While that matches, it is not contacted. */
export type Receipts = Map<string, string>;

/** The key of the receipt for retractions whose tree is not known. No tree has this name. */
const UNKNOWN_TREES = '';

export interface MirrorPlace extends Place {
  /** Compares the files of revisions that it has already, by checksum, and sends those that differ. */
  recheck(lines: IndexLine[]): Promise<Failure[]>;
}

/** A mirror, before it is contacted. */
export interface MirrorHandle {
  /** As in `peghook.mirror`. */
  name: string;
  /** As for the server of `peg sync`. No receipt says what it has, and its untagged revisions are nobody's loss. */
  hasOtherWriters: boolean;
  readReceipts(): Receipts;
  writeReceipts(receipts: Receipts): void;
  /** The settings that shape what the mirror gets of a tree. */
  settings: { latestLink: boolean; sites: { tree: string }[] };
  /** Reads the trees of `atRoot`, and any other that has a folder for one of the `sought` revisions. */
  open(atRoot: TreeOutcome[], sought: Set<string>): Promise<MirrorPlace>;
}

/** What came of the root. */
export interface RootResult extends Pick<Reconciled, 'outcomes' | 'events' | 'failures'> {
  goal: Goal;
  /** As the run found it. */
  disk: TreesOnDisk;
  lastRun: LastRun;
}

/**
 * A mirror gets only what the root lists or shows, since only that is known to be whole there. But it
 * keeps a revision that it lists and the root has lost. `entryAtRoot` is the root's entry for the revision.
 */
export function availabilityOnMirror(
  { revision, entry }: Candidate,
  onMirror: TreeOnDisk,
  entryAtRoot: string | undefined,
): Availability | undefined {
  if (!isWholeOnMirror(revision, onMirror)) return entryAtRoot === entry ? undefined : 'absent';
  return entryAtRoot === entry || onMirror.lines.get(revision) === entry ? 'whole' : 'absent';
}

/** An upload may have been cut short, so only a line in the mirror's own index shows that a folder is whole. */
export const isWholeOnMirror = (revision: string, { lines, revisions }: TreeOnDisk): boolean =>
  lines.has(revision) && revisions.has(revision);

/** The retracted revisions of trees that no tag names and no run remembers, as after a prune and a loss of state. */
function retractedElsewhere({ goal, disk }: RootResult): Set<string> {
  const known = new Set([...disk.keys()].map((tree) => revisionPrefix(tree, goal.hash)));
  return new Set([...goal.retracted].filter((revision) => !known.has(prefixOf(revision))));
}

/** The receipts of a mirror that is up to date. */
function receiptsFor({ settings }: MirrorHandle, root: RootResult): Receipts {
  const { retracted, hash } = root.goal;
  const retractedByPrefix = groupBy([...retracted].sort(), prefixOf);
  const receipts: Receipts = new Map();
  for (const { tree, listed, previews, labels, expired, hold } of root.outcomes) {
    const gone = retractedByPrefix.get(revisionPrefix(tree, hash)) ?? [];
    const parts = [indexText(listed), expired.size, gone, settings.latestLink];
    const sites = settings.sites.filter((site) => site.tree === tree);
    if (sites.length > 0) parts.push(JSON.stringify(sites), indexText(previews), ...(labels ?? []));
    receipts.set(tree, fileNameFor(parts.join() + (hold ? ' held' : '')));
  }
  const elsewhere = [...retractedElsewhere(root)].sort();
  if (elsewhere.length > 0) receipts.set(UNKNOWN_TREES, fileNameFor(elsewhere.join()));
  return receipts;
}

/** The receipts that a mirror has yet to earn. */
function owedReceipts(mirror: MirrorHandle, root: RootResult, full: boolean): Receipts {
  const earned = full || mirror.hasOtherWriters ? undefined : mirror.readReceipts();
  // If the root had to change and the receipt still matches, the receipt may come from a backup.
  const rewritten = new Set(
    root.events.flatMap(({ outcome, tree }) => (outcome === 'check' ? [] : tree)),
  );
  const isOwed = ([tree, receipt]: [string, string]) =>
    earned?.get(tree) !== receipt || rewritten.has(tree);
  return new Map([...receiptsFor(mirror, root)].filter(isOwed));
}

export const pendingOnMirror = (mirror: MirrorHandle, root: RootResult): Pending[] =>
  [...owedReceipts(mirror, root, false).keys()].map((tree) => ({
    what: 'mirror',
    tree: tree === UNKNOWN_TREES ? undefined : tree,
    mirror: mirror.name,
  }));

/**
 * The untagged revisions that a mirror lists and the root has no folder for. A deleted tag leaves its
 * folder in the root, so these were deployed by a run that this repository does not know of. A folder
 * that the root has only for a preview does not count.
 */
function inheritedFrom(place: Place, goal: Goal, { disk, lastRun }: RootResult): string[] {
  const seen = new Set(lastRun.seenOnMirrors);
  const previewed = byRevision(goal.desiredPreviews.flatMap(({ candidates }) => candidates));
  return goal.desiredTrees.flatMap((desired) => {
    const { lines, revisions } = treeOn(disk, desired.tree);
    const wasDeployedHere = (revision: string) =>
      revisions.has(revision) && (lines.has(revision) || !previewed.has(revision));
    return untaggedIn(place.disk, desired, goal).filter(
      (revision) => !wasDeployedHere(revision) && !seen.has(revision),
    );
  });
}

/**
 * Where the root holds a tree, a mirror keeps its lines too. One that lists nothing is filled, unless
 * the root's live revision has no tag: it would get an older one in its place.
 */
function holdsFromRoot({ disk }: Place, goal: Goal, { outcomes }: RootResult): Map<string, Hold> {
  const newest = new Map(
    goal.desiredTrees.map(({ tree, candidates }) => [tree, candidates[0]?.revision]),
  );
  const holds = new Map<string, Hold>();
  for (const { tree, hold, listed } of outcomes) {
    const isEmpty = servedIn(treeOn(disk, tree), goal.retracted).length === 0;
    const isLiveUntagged = listed.length > 0 && !listed[0]?.tags;
    if (!hold || (isEmpty && !isLiveUntagged)) continue;
    holds.set(tree, { ...hold, takesNewest: listed[0]?.revision === newest.get(tree) });
  }
  return holds;
}

const NOT_OURS: Hold = { cause: 'no tag names it', cure: 'none is needed', isPrecaution: true };

async function visit(mirror: MirrorHandle, root: RootResult, owed: Receipts, full: boolean) {
  const atRoot = root.outcomes.filter(({ tree }) => owed.has(tree));
  const place = await mirror.open(
    atRoot,
    owed.has(UNKNOWN_TREES) ? retractedElsewhere(root) : new Set(),
  );
  const goal = limitedTo(
    root.goal,
    atRoot.map(({ tree }) => tree),
  );
  const inherited = mirror.hasOtherWriters ? [] : inheritedFrom(place, goal, root);
  const unusableTags = goal.unusableTags.concat(
    inherited.length > 0 ? missingTagsOf(inherited) : [],
  );

  // A tree that was found by its retracted revision loses that, and is otherwise left alone.
  const found = [...place.disk.keys()].filter((tree) => !owed.has(tree));
  const desiredTrees = [...goal.desiredTrees, ...desiredTreesOf([], found)];
  const holds = holdsFromRoot(place, goal, root);
  for (const tree of found) holds.set(tree, NOT_OURS);

  // A revision that could not be repaired in the root must not be copied over the mirror's good one.
  const damaged = new Set(root.failures.map(({ revision }) => revision));
  const sound = atRoot
    .flatMap(({ listed }) => listed)
    .filter(({ revision }) => !damaged.has(revision));
  const unchecked = full ? await place.recheck(sound) : [];
  const forMirror = withoutStaleRequests({ ...goal, desiredTrees, unusableTags }, inherited);
  const { events, failures } = await reconcile(forMirror, place, { holds });

  // What the root suffers from too is not the mirror's fault, and has been reported.
  const reported = new Set(root.failures.map(describeFailure));
  const isNews = (failure: Failure) =>
    !(failure.held && found.includes(failure.tree ?? '')) &&
    !reported.has(describeFailure(failure));
  return { events, failures: [...unchecked, ...failures].filter(isNews), inherited };
}

/** An event for each revision that was sent, and one for each other tree whose index or revisions changed. */
function mirrorEvents(events: RunEvent[]): RunEvent[] {
  const sent = events.filter(({ outcome }) => outcome === 'mirrored');
  const changed = new Set(
    events.flatMap(({ outcome, tree }) => (outcome === 'served' ? [] : tree)),
  );
  for (const { tree } of sent) changed.delete(tree);
  return [...sent, ...[...changed].map((tree): RunEvent => ({ outcome: 'mirrored', tree }))];
}

/** With `full`, no receipt is trusted, and every file is compared by checksum. */
export async function updateMirror(
  mirror: MirrorHandle,
  root: RootResult,
  full = false,
): Promise<Work & { inherited: string[] }> {
  const { name } = mirror;
  const owed = owedReceipts(mirror, root, full);
  if (owed.size === 0) return { events: [], failures: [], inherited: [] };
  // Void the receipts first. Otherwise A to B, a crash, then B to A would leave the mirror at B.
  const others = [...mirror.readReceipts()].filter(([tree]) => !owed.has(tree));
  mirror.writeReceipts(new Map(others));

  try {
    const { events, failures, inherited } = await visit(mirror, root, owed, full);
    // A search of the whole mirror counts only if all of it could be read and written.
    const failed = new Set(failures.flatMap(({ tree }) => [tree, UNKNOWN_TREES]));
    mirror.writeReceipts(new Map([...others, ...[...owed].filter(([tree]) => !failed.has(tree))]));
    return {
      events: mirrorEvents(events).map((event) => ({ ...event, detail: name })),
      failures: failures.map(({ tree, held, cause, cure }) => ({
        what: 'mirror',
        mirror: name,
        tree,
        held,
        cause,
        cure,
      })),
      inherited,
    };
  } catch (error) {
    return {
      events: [],
      failures: [{ what: 'mirror', mirror: name, ...explain(error) }],
      inherited: [],
    };
  }
}
