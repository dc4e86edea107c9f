/** Carries out a diff, in the root or on a mirror. */
import type { RunEvent, Work } from '../model/events.js';
import { siteFailure, treeFailure } from '../model/failure.js';
import { tryEach, type Errors } from '../model/groups.js';
import type { RevisionId } from '../model/revision.js';
import { liveIn } from '../model/tree-on-disk.js';
import type { SiteSettings } from '../sites/settings.js';
import type { TreeChange } from './diff.js';
import type { TreeOutcome } from './provide.js';

export interface Writer {
  /** Switches indices and links. */
  writePointers(changes: TreeChange[]): Promise<Errors<TreeChange>>;
  removeRevisions(revisions: RevisionId[]): Promise<Errors<RevisionId>>;
}

/** The two steps that bring a site's links up to date. */
export interface SiteSwitch {
  site: SiteSettings;
  /** Makes the new links, and moves `live`. */
  switchOver(): Promise<void>;
  /** Removes the old links. */
  tidy(): Promise<void>;
}

interface Plan {
  changes: TreeChange[];
  outcomes: TreeOutcome[];
  switches: SiteSwitch[];
  /** The trees with a site whose links could not be read. */
  unsurveyed?: string[];
}

function pointerEvent({ tree, before, live, index }: TreeChange): RunEvent {
  const isNew = live && live.revision !== liveIn(before);
  const outcome = index === undefined ? 'linked' : isNew ? 'live' : 'indexed';
  return { outcome, tag: live?.tags?.[0].tag, tree, revision: live?.revision };
}

/** A site that is not switched may still lead to what has expired. A retraction holds even there. */
const stillInUse = (outcomes: TreeOutcome[], trees: string[]): Set<string> =>
  new Set(
    outcomes.flatMap(({ tree, expired, retracted }) =>
      trees.includes(tree) ? [...expired].filter((name) => !retracted.has(name)) : [],
    ),
  );

/**
 * A revision's line leaves the index, and its sites, before its folder leaves the disk. Old links go
 * last: a preview's link is all that tells of it once its tag is deleted.
 */
export async function apply(plan: Plan, writer: Writer): Promise<Work> {
  const { changes, outcomes, switches, unsurveyed = [] } = plan;
  const pointers = changes.filter(({ index, latest }) => (index ?? latest) !== undefined);
  const unwritten = await writer.writePointers(pointers);
  const written = changes.filter((change) => !unwritten.has(change));

  const stuck = new Set([...unwritten.keys()].map(({ tree }) => tree));
  const due = switches.filter(({ site }) => !stuck.has(site.tree));
  const unswitched = await tryEach(due, (one) => one.switchOver());
  const switched = due.filter((one) => !unswitched.has(one));

  const behind = [...unsurveyed, ...[...unswitched.keys()].map(({ site }) => site.tree)];
  const inUse = stillInUse(outcomes, behind);
  const unwanted = written.flatMap(({ tree, remove }) =>
    remove.filter((revision) => !inUse.has(revision)).map((revision) => ({ tree, revision })),
  );
  const unremoved = await writer.removeRevisions(unwanted);
  const untidy = await tryEach(switched, (one) => one.tidy());

  return {
    events: [
      ...pointers.filter((change) => !unwritten.has(change)).map(pointerEvent),
      ...unwanted
        .filter((revision) => !unremoved.has(revision))
        .map((revision): RunEvent => ({ outcome: 'removed', ...revision })),
      ...switched
        .filter((one) => !untidy.has(one))
        .map(({ site: { tree, url } }): RunEvent => ({ outcome: 'served', tree, url })),
    ],
    failures: [
      ...[...unwritten].map(([{ tree, remove }, error]) => {
        const failure = treeFailure(tree, error);
        const note = remove.length > 0 ? '; what it should lose is still being served' : '';
        return { ...failure, cause: failure.cause + note };
      }),
      ...[...unremoved].map(([{ tree, revision }, error]) => ({
        ...treeFailure(tree, error),
        revision,
      })),
      ...[...unswitched, ...untidy].map(([{ site }, error]) => siteFailure(site, error)),
    ],
  };
}
