/** What is left to do at a place once its revisions are there. `status` and a dry run print it. */
import type { Failure } from '../model/failure.js';
import { indexText } from '../model/index-text.js';
import { foldersTo, join, LATEST } from '../model/paths.js';
import { liveIn, treeOn, type TreeOnDisk } from '../model/tree-on-disk.js';
import type { Place, TreeChange, TreeOutcome } from './place.js';

function changeFor(
  outcome: TreeOutcome,
  retracted: ReadonlySet<string>,
  before: TreeOnDisk,
  withLink: boolean,
): TreeChange {
  const { tree, listed, expired } = outcome;
  const [live] = listed;
  const remove = [...before.revisions].filter((name) => retracted.has(name) || expired.has(name));
  // Something foreign is in the way of the index, so only removals are possible.
  if (before.obstacle) {
    return { tree, before, remove, ...(remove.includes(before.latest ?? '') && { latest: '' }) };
  }
  const index = indexText(listed);
  // With nothing to list, only a real index is removed: any other file of that name is not ours.
  const isRight = index ? index === before.index && !before.indexClosed : !liveIn(before);
  const latest = (withLink && live?.revision) || '';
  return {
    tree,
    before,
    live,
    ...(!isRight && { index }),
    ...(latest !== (before.latest ?? '') && { latest }),
    remove,
  };
}

/** The failures are the `latest` links that cannot be made. */
export function diff(outcomes: TreeOutcome[], retracted: ReadonlySet<string>, place: Place) {
  const served = outcomes.filter(({ listed }) => listed.length > 0);
  const folders = new Set(served.flatMap(({ tree }) => foldersTo(tree)));
  const failures: Failure[] = [];
  const changes = outcomes.map((outcome) => {
    const { tree, listed } = outcome;
    const before = treeOn(place.disk, tree);
    const path = join(tree, LATEST);
    const wanted = listed.length > 0 && place.wantsLink(tree);
    const holdsTree = folders.has(path);
    const blocked = holdsTree || before.latestTaken === true;
    if (wanted && blocked) {
      failures.push({
        what: 'latest',
        tree,
        cause: `${path} is ${holdsTree ? "another tree's folder" : 'not a link that peghook made, and no deploy updates it'}`,
        cure: holdsTree
          ? 'retract that tree and rename its folder, or have the admin unset peghook.latestLink'
          : 'have the admin move it out of the content root, and run peghook sync',
      });
    }
    return changeFor(outcome, retracted, before, wanted && !blocked);
  });
  const isDue = ({ index, latest, remove }: TreeChange) =>
    index !== undefined || latest !== undefined || remove.length > 0;
  return { changes: changes.filter(isDue), failures };
}
