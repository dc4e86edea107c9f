import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Repository } from '../git/repository.js';
import { globMatcher } from '../model/globs.js';
import { batches } from '../model/groups.js';
import { undecided } from '../model/order.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { tagKind, type Deploy } from '../model/tags.js';
import type { TagSource } from './context.js';
import { TreeFinder } from './find-trees.js';
import { resolveTag, type TagRef } from './resolve-tag.js';

export interface Reading {
  deploys: Deploy[];
  /** The deploy tags that are bad, by name. */
  refused: Map<string, Refusal>;
}

/** Targets are listed once and named by position: releases repeat the trees that did not change. */
interface Cache {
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
  bad: [name: string, id: string, cause: string, cure: string][];
}

const SAVE_MS_PER_TAG = 0.004;

/** Counts ancestors where dates tie, and tells whether there was a need to. */
export async function countAncestors(repo: Repository, deploys: Deploy[]): Promise<boolean> {
  const tied = undecided(deploys);
  if (tied.length === 0) return false;
  const count = await repo.ancestorCounter(tied.map(({ commit }) => commit));
  for (const deploy of tied) deploy.ancestors = count(deploy.commit);
  return true;
}

/** Turns tags into deploys. A tag's meaning is fixed by its name and id, so each is read once. */
export class TagReader {
  readonly finder: TreeFinder;
  private readonly record;
  private readonly known = new Map<string, { id: string; meaning: Deploy | Refusal }>();
  /** What it would cost to read again the tags that the cache lacks. */
  private unsavedMs = 0;

  constructor(
    private readonly source: TagSource,
    { cache = true } = {},
  ) {
    this.finder = new TreeFinder(source);
    this.record = source.state.record<Cache>('cache/tags', source.settings.maxFiles);
    const cached = cache ? this.record.read() : undefined;
    if (cached) this.restore(cached);
  }

  /** The repository's tags, and a reader for them. Git lists them while the cache is loaded. */
  static async open(source: TagSource, options?: { cache: boolean }) {
    const open = async () => {
      await nextTurn();
      source.repo.objects.warmUp();
      return new TagReader(source, options);
    };
    const [tags, reader] = await Promise.all([source.repo.tags(), open()]);
    return { tags, reader };
  }

  /** `tags` gives the object id of each tag, by name. Those that are no deploy tags are ignored. */
  async read(tags: Map<string, string>): Promise<Reading> {
    const { repo, settings } = this.source;
    const isRelease = await globMatcher(settings.tag);
    const reading: Reading = { deploys: [], refused: new Map() };
    const add = (name: string, meaning: Deploy | Refusal) =>
      meaning instanceof Refusal
        ? reading.refused.set(name, meaning)
        : reading.deploys.push(meaning);

    const unread: TagRef[] = [];
    for (const [name, id] of tags) {
      const kind = tagKind(name, isRelease);
      const known = kind && this.known.get(name);
      if (known?.id === id) add(name, known.meaning);
      else if (kind) unread.push({ name, id, kind });
    }
    const started = performance.now();
    for (const batch of batches(unread, 64)) {
      await Promise.all(
        batch.map(async (tag) => {
          const meaning = await resolveTag(repo.objects, this.finder, tag).catch(keepRefusal);
          this.known.set(tag.name, { id: tag.id, meaning });
          add(tag.name, meaning);
        }),
      );
    }

    const counted = await countAncestors(repo, reading.deploys);
    if (unread.length > 0 || counted) this.unsavedMs += performance.now() - started;
    return reading;
  }

  save(): void {
    this.finder.save();
    // A long history is not written out for the sake of a few new tags.
    if (this.unsavedMs <= this.known.size * SAVE_MS_PER_TAG) return;
    const cache: Cache = { targets: [], good: [], bad: [] };
    const places = new Map<string, number>();
    const placeOf = ({ tree, revision, entry }: Target) => {
      let place = places.get(revision);
      if (place === undefined || cache.targets[place]?.[2] !== entry) {
        places.set(revision, (place = cache.targets.push([tree, revision, entry]) - 1));
      }
      return place;
    };
    for (const [name, { id, meaning }] of this.known) {
      if (meaning instanceof Refusal) cache.bad.push([name, id, meaning.message, meaning.cure]);
      else {
        const { commit, date, ancestors = null, targets, retracts } = meaning;
        const row: Cache['good'][number] = [
          name,
          id,
          commit,
          date,
          ancestors,
          targets.map(placeOf),
        ];
        if (retracts) row.push(retracts);
        cache.good.push(row);
      }
    }
    this.record.write(cache);
    this.unsavedMs = 0;
  }

  private restore(cache: Cache): void {
    const all = cache.targets.map(([tree, revision, entry]) => ({ tree, revision, entry }));
    for (const [tag, id, commit, date, ancestors, places, retracts] of cache.good) {
      const targets = places.map((place) => all[place] as Target);
      const meaning = { tag, commit, date, ancestors: ancestors ?? undefined, targets, retracts };
      this.known.set(tag, { id, meaning });
    }
    for (const [name, id, cause, cure] of cache.bad) {
      this.known.set(name, { id, meaning: new Refusal(cause, cure) });
    }
  }
}
