import { Refusal, TooMuchToRead } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import type { DeployTag } from '../model/tags.js';

/** What each tag that was read means, by name. */
export type Meanings = Map<string, { id: string; meaning: DeployTag | Refusal }>;

/**
 * The stored form. Each target is listed once, and tags give its position, because releases repeat the
 * trees that did not change.
 */
export interface TagCache {
  targets: [tree: string, revision: string, entry: string][];
  good: [
    name: string,
    id: string,
    commit: string,
    date: number,
    ancestors: number | null,
    targets: number[],
    rest?: Pick<DeployTag, 'retracts' | 'name'>,
  ][];
  bad: [name: string, id: string, cause: string, cure: string, tooMuchToRead?: boolean][];
}

/** Raise this when the stored form changes, or what is read from a tag. */
export const CACHE_FORMAT = 2;

export function toCache(meanings: Meanings): TagCache {
  const cache: TagCache = { targets: [], good: [], bad: [] };
  const positions = new Map<string, number>();
  const positionOf = ({ tree, revision, entry }: Target) => {
    let position = positions.get(revision);
    if (position === undefined || cache.targets[position]?.[2] !== entry) {
      position = cache.targets.push([tree, revision, entry]) - 1;
      positions.set(revision, position);
    }
    return position;
  };
  for (const [name, { id, meaning }] of meanings) {
    if (meaning instanceof Refusal) {
      cache.bad.push([name, id, meaning.message, meaning.cure, meaning instanceof TooMuchToRead]);
      continue;
    }
    const { commit, date, ancestors = null, targets, retracts, name: previewName } = meaning;
    const row: TagCache['good'][number] = [
      name,
      id,
      commit,
      date,
      ancestors,
      targets.map(positionOf),
    ];
    if ((retracts ?? previewName) !== undefined) row.push({ retracts, name: previewName });
    cache.good.push(row);
  }
  return cache;
}

export function fromCache(cache: TagCache = { targets: [], good: [], bad: [] }): Meanings {
  const meanings: Meanings = new Map();
  const all = cache.targets.map(([tree, revision, entry]) => ({ tree, revision, entry }));
  for (const [tag, id, commit, date, ancestors, positions, rest] of cache.good) {
    const targets = positions.map((position) => all[position] as Target);
    const meaning = { tag, commit, date, ancestors: ancestors ?? undefined, targets, ...rest };
    meanings.set(tag, { id, meaning });
  }
  for (const [name, id, cause, cure, tooMuch] of cache.bad) {
    meanings.set(name, { id, meaning: new (tooMuch ? TooMuchToRead : Refusal)(cause, cure) });
  }
  return meanings;
}
