/** Carries out a diff, in the root or on a mirror. */
import type { RunEvent, Work } from '../model/events.js';
import { siteFailure, treeFailure, type Failure } from '../model/failure.js';
import { tryEach } from '../model/groups.js';
import { liveIn } from '../model/tree-on-disk.js';
import type { Place, SiteSwitch, TreeChange, TreeOutcome } from './place.js';

interface DueWork {
  outcomes: TreeOutcome[];
  changes: TreeChange[];
  switches: SiteSwitch[];
  /** The failures of the sites whose links could not be read. */
  unreadSites: Failure[];
  retracted: ReadonlySet<string>;
}

function pointerEvent({ tree, before, live, index }: TreeChange): RunEvent {
  const isNew = live && live.revision !== liveIn(before);
  const outcome = index === undefined ? 'linked' : isNew ? 'live' : 'indexed';
  return { outcome, tag: live?.tags?.[0].tag, tree, revision: live?.revision };
}

/** A site that could not be switched may still link to expired revisions, so they stay. Retracted ones do not. */
const stillInUse = ({ outcomes, retracted }: DueWork, trees: (string | undefined)[]) =>
  new Set(
    outcomes.flatMap(({ tree, expired }) =>
      trees.includes(tree) ? [...expired].filter((name) => !retracted.has(name)) : [],
    ),
  );

/**
 * Indices change first, then sites, and only then are revisions deleted, so that nothing ever leads
 * to a folder that is gone. Old links go last: if the run dies or a deletion fails, a preview's link
 * still tells the next run to delete that preview.
 */
export async function apply(
  due: DueWork,
  place: Place,
): Promise<Work & { applied: TreeOutcome[] }> {
  const { outcomes, changes, switches, unreadSites } = due;
  const pointers = changes.filter(({ index, latest }) => (index ?? latest) !== undefined);
  const unwritten = await place.writePointers(pointers);
  const written = changes.filter((change) => !unwritten.has(change));

  const stuck = new Set([...unwritten.keys()].map(({ tree }) => tree));
  const ready = switches.filter(({ site }) => !stuck.has(site.tree));
  const unswitched = await tryEach(ready, (one) => one.switchOver());
  const switched = ready.filter((one) => !unswitched.has(one));

  const behind = [...unreadSites, ...[...unswitched.keys()].map(({ site }) => site)];
  const inUse = stillInUse(
    due,
    behind.map(({ tree }) => tree),
  );
  const unwanted = written.flatMap(({ tree, remove }) =>
    remove.filter((revision) => !inUse.has(revision)).map((revision) => ({ tree, revision })),
  );
  const unremoved = await place.removeRevisions(unwanted);
  const keepsPreview = ({ site }: SiteSwitch) =>
    [...unremoved.keys()].some(
      ({ revision }) =>
        !due.retracted.has(revision) && place.shownPreviews(site.tree).includes(revision),
    );
  const untidy = await tryEach(
    switched.filter((one) => !keepsPreview(one)),
    (one) => one.tidy(),
  );

  return {
    applied: outcomes.filter(({ tree }) => !stuck.has(tree)),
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
