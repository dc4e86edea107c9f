import { Refusal, TooMuchToRead } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import type { DeployTag } from '../model/tags.js';

/** What each tag that was read means, by name. */
export type Meanings = Map<string, { id: string; meaning: DeployTag | Refusal }>;

/** Targets are listed once and named by position: releases repeat the trees that did not change. */
export interface TagCache {
  targets: [tree: string, revision: string, entry: string][];
  good: [
    name: string,
    id: string,
    commit: string,
    date: number,
    ancestors: number | null,
    targets: number[],
    retracts?: string,
  ][];
  bad: [name: string, id: string, cause: string, cure: string, tooMuchToRead?: boolean][];
}

export function toCache(meanings: Meanings): TagCache {
  const cache: TagCache = { targets: [], good: [], bad: [] };
  const places = new Map<string, number>();
  const placeOf = ({ tree, revision, entry }: Target) => {
    let place = places.get(revision);
    if (place === undefined || cache.targets[place]?.[2] !== entry) {
      places.set(revision, (place = cache.targets.push([tree, revision, entry]) - 1));
    }
    return place;
  };
  for (const [name, { id, meaning }] of meanings) {
    if (meaning instanceof Refusal) {
      cache.bad.push([name, id, meaning.message, meaning.cure, meaning instanceof TooMuchToRead]);
      continue;
    }
    const { commit, date, ancestors = null, targets, retracts } = meaning;
    const row: TagCache['good'][number] = [name, id, commit, date, ancestors, targets.map(placeOf)];
    if (retracts) row.push(retracts);
    cache.good.push(row);
  }
  return cache;
}

export function fromCache(cache: TagCache = { targets: [], good: [], bad: [] }): Meanings {
  const meanings: Meanings = new Map();
  // `{ 0: a, 1: b }` takes a row apart about twice as fast as `[a, b]`, in code that runs once.
  const all = cache.targets.map(({ 0: tree, 1: revision, 2: entry }) => ({
    tree,
    revision,
    entry,
  }));
  const targetAt = (place: number) => all[place] as Target;
  for (const {
    0: tag,
    1: id,
    2: commit,
    3: date,
    4: count,
    5: places,
    6: retracts,
  } of cache.good) {
    const targets = places.map(targetAt);
    meanings.set(tag, {
      id,
      meaning: { tag, commit, date, ancestors: count ?? undefined, targets, retracts },
    });
  }
  for (const [name, id, cause, cure, tooMuch] of cache.bad) {
    meanings.set(name, { id, meaning: new (tooMuch ? TooMuchToRead : Refusal)(cause, cure) });
  }
  return meanings;
}
