/** Which kept revision serves each asset that the live one lacks: the newest that has it. */

export interface AssetSource {
  /** All the assets of a revision. */
  list(revision: string): Iterable<string>;
  has(revision: string, asset: string): boolean;
  /** The revision that served an asset before this run, if it was not the live one. */
  ownerOf(asset: string): string | undefined;
}

/** The revisions that came, went or changed places, and both live ones. The others keep their order. */
function movedBetween(before: string[], after: string[]): Set<string> {
  const moved = new Set([...before.slice(0, 1), ...after.slice(0, 1)]);
  const places = new Map(before.map((revision, place) => [revision, place]));
  // From the oldest up, since it is to the top that a revision moves.
  let below = Infinity;
  for (const revision of after.toReversed()) {
    const place = places.get(revision) ?? Infinity;
    if (place < below && !moved.has(revision)) below = place;
    else moved.add(revision);
    places.delete(revision);
  }
  for (const gone of places.keys()) moved.add(gone);
  return moved;
}

/**
 * The assets whose owner may have changed as the index went from `before` to `after`, each with its
 * new owner, if it needs one. Only the revisions that moved are listed, whatever the history holds.
 */
export function assetChanges(before: string[], after: string[], source: AssetSource) {
  const changes = new Map<string, string | undefined>();
  const moved = movedBetween(before, after);
  const places = new Map(before.map((revision, place) => [revision, place]));
  const kept = new Set(after);
  const wasLive = new Set(before[0] === undefined ? [] : source.list(before[0]));
  /** For each asset of a revision that moved, the newest of those that has it, and is kept. */
  const claims = new Map<string, string | undefined>();
  for (const revision of new Set([...after.filter((name) => moved.has(name)), ...moved])) {
    for (const asset of revision === before[0] ? wasLive : source.list(revision)) {
      if (!claims.has(asset)) claims.set(asset, kept.has(revision) ? revision : undefined);
    }
  }

  for (const [asset, claim] of claims) {
    if (claim !== undefined && claim === after[0]) {
      if (!wasLive.has(asset) && source.ownerOf(asset)) changes.set(asset, undefined);
      continue;
    }
    // No revision above the old owner had the asset, so only those from there on are looked into.
    const from = wasLive.has(asset) ? 0 : places.get(source.ownerOf(asset) ?? '');
    const isOwner = (revision: string) =>
      moved.has(revision)
        ? revision === claim
        : (places.get(revision) ?? 0) >= (from ?? Infinity) && source.has(revision, asset);
    changes.set(asset, from === undefined ? claim : after.find(isOwner));
  }
  return changes;
}
