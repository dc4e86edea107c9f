/**
 * Which revision serves each kept asset. An asset's "owner" is the newest revision that has it, and
 * the asset needs a link unless that is the live one. Lists of revisions are newest first, as in an index.
 */
import { ancestors } from '../../model/paths.js';

/** The assets of a site's revisions, and its links to them as they were before this run. */
export interface AssetSource {
  list(revision: string): Iterable<string>;
  has(revision: string, asset: string): boolean;
  /** The revision that the asset's link leads to, if it has a link. */
  linkedOwner(asset: string): string | undefined;
  /** Whether the asset's path is a folder of other assets' links. */
  hasLinksBelow(asset: string): boolean;
}

/**
 * The owner of every asset that gets a link, found by listing every revision.
 *
 * Two assets "clash" if one's path is a folder of the other's, as with `x.js` and `x.js/y.js`. They
 * cannot both have a link, so the newer revision's gets it.
 */
export function allOwners(revisions: string[], source: Pick<AssetSource, 'list'>) {
  const [live, ...older] = revisions;
  const inLive = new Set(live === undefined ? [] : source.list(live));
  const owners = new Map<string, string>();
  const folders = new Set<string>();
  let hasClash = false;
  for (const revision of older) {
    for (const asset of source.list(revision)) {
      if (inLive.has(asset) || owners.has(asset)) continue;
      const above = ancestors(asset);
      if (folders.has(asset) || above.some((folder) => owners.has(folder))) {
        hasClash = true;
        continue;
      }
      owners.set(asset, revision);
      for (const folder of above) folders.add(folder);
    }
  }
  return { owners, hasClash };
}

/** The revisions that came, went or changed places, and both live ones. The others keep their order. */
function movedBetween(before: string[], after: string[]): Set<string> {
  const moved = new Set([...before.slice(0, 1), ...after.slice(0, 1)]);
  const oldPlaces = new Map(before.map((revision, place) => [revision, place]));
  // A rollback takes a revision to the top. So go from the oldest up, and mark what is out of order.
  let lastPlace = Infinity;
  for (const revision of [...after].reverse()) {
    const place = oldPlaces.get(revision) ?? Infinity;
    if (place < lastPlace && !moved.has(revision)) lastPlace = place;
    else moved.add(revision);
    oldPlaces.delete(revision);
  }
  for (const gone of oldPlaces.keys()) moved.add(gone);
  return moved;
}

/**
 * The assets whose link may have to change as the index goes from `before` to `after`, each with its new
 * owner, or with none if it needs no link. Only the revisions that moved are listed, so a deploy costs the
 * same however many are kept. Use it only if no assets clashed before. If some may now, it gives nothing.
 */
export function changedOwners(before: string[], after: string[], source: AssetSource) {
  const changes = new Map<string, string | undefined>();
  if (before.join() === after.join()) return changes;
  const moved = movedBetween(before, after);
  const oldPlaces = new Map(before.map((revision, place) => [revision, place]));
  const kept = new Set(after);
  const inOldLive = new Set(before[0] === undefined ? [] : source.list(before[0]));

  /** For each asset of a revision that moved, the newest such revision that has it and is still kept. */
  const newestMoved = new Map<string, string | undefined>();
  for (const revision of new Set([...after.filter((name) => moved.has(name)), ...moved])) {
    for (const asset of revision === before[0] ? inOldLive : source.list(revision)) {
      if (!newestMoved.has(asset))
        newestMoved.set(asset, kept.has(revision) ? revision : undefined);
    }
  }

  for (const [asset, candidate] of newestMoved) {
    if (candidate !== undefined && candidate === after[0]) {
      if (!inOldLive.has(asset) && source.linkedOwner(asset)) changes.set(asset, undefined);
      continue;
    }
    // A revision that did not move can have the asset only if it is the old owner, or older than that.
    const oldOwnerPlace = inOldLive.has(asset) ? 0 : oldPlaces.get(source.linkedOwner(asset) ?? '');
    const isOwner = (revision: string, from: number) =>
      moved.has(revision)
        ? revision === candidate
        : (oldPlaces.get(revision) ?? 0) >= from && source.has(revision, asset);
    changes.set(
      asset,
      oldOwnerPlace === undefined ? candidate : after.find((one) => isOwner(one, oldOwnerPlace)),
    );
  }

  const mayClash = (asset: string) =>
    ancestors(asset).some((folder) => changes.get(folder) ?? source.linkedOwner(folder)) ||
    source.hasLinksBelow(asset);
  return [...changes].some(([asset, owner]) => owner && mayClash(asset)) ? undefined : changes;
}
