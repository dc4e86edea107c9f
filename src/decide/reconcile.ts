/** Brings one place in line with the goal. The root and each mirror come through here. */
import type { Work } from '../model/events.js';
import { distinct } from '../model/failure.js';
import { liveIn, treeOn } from '../model/tree-on-disk.js';
import { apply } from './apply.js';
import { diff } from './diff.js';
import { limitedTo, type Goal } from './goal.js';
import { holdsOf } from './holds.js';
import type { Hold, Place, SiteSwitch, TreeChange, TreeOutcome } from './place.js';
import { providePreviews } from './previews.js';
import { provide } from './provide.js';
import { Supplier, type Tried } from './supplier.js';

export interface ReconcileOptions {
  /** Trees that must be held for a reason that the tags and this place's indices do not show. */
  holds?: ReadonlyMap<string, Hold>;
  /** Work out what is due, and switch or remove nothing. */
  dryRun?: boolean;
}

export interface Reconciled<Switch extends SiteSwitch = SiteSwitch> extends Work {
  outcomes: TreeOutcome[];
  /** The outcomes that the place's indices show now. */
  applied: TreeOutcome[];
  changes: TreeChange[];
  switches: Switch[];
}

async function onePass<Switch extends SiteSwitch>(
  goal: Goal,
  place: Place<Switch>,
  holds: ReadonlyMap<string, Hold>,
  tried: Tried,
  dryRun: boolean,
): Promise<Reconciled<Switch>> {
  const supplier = new Supplier(place, tried);
  const provided = await provide(goal, holds, supplier);
  const previewed = await providePreviews(goal, provided.outcomes, supplier);
  const { outcomes } = previewed;
  const { changes, failures: unlinked } = diff(outcomes, goal.retracted, place);
  const { switches, failures: unreadSites } = await place.siteSwitches(outcomes);

  const due = { outcomes, changes, switches };
  const done = dryRun
    ? { applied: [], events: [], failures: [] }
    : await apply({ ...due, unreadSites, retracted: goal.retracted }, place);
  return {
    ...due,
    applied: done.applied,
    events: [...supplier.events, ...done.events],
    // A revision that is both deployed and previewed fails for both.
    failures: distinct(
      [unlinked, provided.failures, previewed.failures, unreadSites, done.failures].flat(),
    ),
  };
}

/** The trees of which visitors get nothing, as after the root was lost. */
const treesThatAreDown = ({ desiredTrees }: Goal, { disk }: Place) =>
  desiredTrees.filter(({ tree }) => {
    const onDisk = treeOn(disk, tree);
    return !onDisk.revisions.has(liveIn(onDisk) ?? '');
  });

export async function reconcile<Switch extends SiteSwitch>(
  goal: Goal,
  place: Place<Switch>,
  { holds: imposed = new Map(), dryRun = false }: ReconcileOptions = {},
): Promise<Reconciled<Switch>> {
  const holds = new Map([...imposed, ...holdsOf(goal, place.disk)]);
  const tried: Tried = new Map();
  const down = treesThatAreDown(goal, place).filter(({ tree }) => !holds.has(tree));
  const hasOlderRevisions = down.some(({ candidates }) => candidates.length > 1);
  if (dryRun || goal.rules.liveOnly || !hasOlderRevisions)
    return onePass(goal, place, holds, tried, dryRun);

  // Visitors come first: those trees get their live revisions and their sites before any older one.
  const urgent = limitedTo(
    goal,
    down.map(({ tree }) => tree),
  );
  const rules = { ...goal.rules, liveOnly: true };
  const first = await onePass({ ...urgent, rules }, place, holds, tried, false);

  // Where an index could not be written, nobody knows what it holds, so that tree gets no second pass.
  const stuck = first.outcomes.filter((outcome) => !first.applied.includes(outcome));
  const isStuck = ({ tree }: { tree?: string }) => stuck.some((outcome) => outcome.tree === tree);
  const rest = goal.desiredTrees.filter((desired) => !isStuck(desired)).map(({ tree }) => tree);
  const second = await onePass(limitedTo(goal, rest), place.reopen(), holds, tried, false);
  // The second pass meets the other failures again, except that a mirror takes a failed removal for done.
  const unmet = first.failures.filter(
    (failure) => isStuck(failure) || (failure.what === 'tree' && failure.revision !== undefined),
  );
  return {
    ...second,
    outcomes: [...stuck, ...second.outcomes],
    switches: [...first.switches, ...second.switches],
    events: [...first.events, ...second.events],
    failures: distinct([...unmet, ...second.failures]),
  };
}
