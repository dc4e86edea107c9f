import type { Repository } from '../git/repository.js';
import { GLOB_RULES } from '../model/globs.js';
import { batches, tryTogether } from '../model/groups.js';
import { undecided } from '../model/order.js';
import { keepRefusal, Refusal, TooMuchToRead } from '../model/problem.js';
import { isRevision } from '../model/revision.js';
import {
  PREVIEW,
  releaseMatcher,
  RETRACTION,
  tagKind,
  type DeployTag,
  type Reading,
} from '../model/tags.js';
import { previewedTrees } from '../sites/settings.js';
import { TreeFinder } from './find-trees.js';
import { resolveTag, type TagRef } from './resolve-tag.js';
import type { TagSource } from './source.js';
import { fromCache, toCache, type Meanings, type TagCache } from './tag-cache.js';

const SAVE_MS_PER_TAG = 0.004;

/** Counts the ancestors of deploys. Returns the errors of those whose history is damaged. */
export const countAncestors = (repo: Repository, deployTags: DeployTag[]) =>
  tryTogether(deployTags, async (tied) => {
    const count = await repo.ancestorCounter(tied.map(({ commit }) => commit));
    for (const deployTag of tied) deployTag.ancestors = count(deployTag.commit);
  });

function setPreviewsApart(reading: Reading, previewed: Set<string>): void {
  const isPreview = ({ tag }: DeployTag) => tag.startsWith(PREVIEW);
  reading.previews = reading.deployTags.filter(isPreview).map((deployTag) => ({
    ...deployTag,
    targets: deployTag.targets.filter(({ tree }) => previewed.has(tree)),
  }));
  reading.deployTags = reading.deployTags.filter((deployTag) => !isPreview(deployTag));
  // No index can have come from one, so none casts doubt on an index.
  for (const [tag, bad] of reading.bad) if (tag.startsWith(PREVIEW)) bad.isVoid = true;
}

/** Turns tags into deploys. A tag's meaning is fixed by its name and id, so each is read once. */
export class TagReader {
  readonly finder: TreeFinder;
  private readonly record;
  private readonly known: Meanings;
  /** What it would cost to read again the tags that the cache lacks. */
  private unsavedMs = 0;

  /** With `reread`, the cache only tells what a tag meant that can no longer be read. */
  constructor(
    private readonly source: TagSource,
    private readonly cache: 'trust' | 'reread' | 'ignore' = 'trust',
  ) {
    this.finder = new TreeFinder(source);
    this.record = source.records.cache<TagCache>('cache/tags', [
      source.settings.maxFiles,
      GLOB_RULES,
      source.repo.isShallow,
    ]);
    this.known = fromCache(cache === 'ignore' ? undefined : this.record.read());
  }

  /** `tags` gives the object id of each tag, by name. Those that are no deploy tags are ignored. */
  async read(tags: Map<string, string>, globs = this.source.settings.tag): Promise<Reading> {
    const { sites } = this.source.settings;
    const previewed = previewedTrees(sites);
    const isRelease = await releaseMatcher(globs, previewed.size > 0);
    const reading: Reading = { deployTags: [], previews: [], bad: new Map(), count: 0 };
    const unread: TagRef[] = [];
    for (const [name, id] of tags) {
      const kind = tagKind(name, isRelease);
      if (kind) reading.count++;
      const known = kind && this.cache !== 'reread' ? this.known.get(name) : undefined;
      if (known?.id === id) this.add(reading, name, known.meaning);
      else if (kind) unread.push({ name, id, kind });
    }

    const started = performance.now();
    for (const batch of batches(unread, 64)) {
      await Promise.all(batch.map((tag) => this.resolve(reading, tag)));
    }
    if (unread.length > 0) this.unsavedMs += performance.now() - started;

    if (previewed.size > 0) setPreviewsApart(reading, previewed);

    // In a shallow repository, a later push can change a commit's number of ancestors.
    if (this.source.repo.isShallow)
      for (const deployTag of reading.deployTags) deployTag.ancestors = undefined;
    const tied = undecided(reading.deployTags);
    if (tied.length === 0) return reading;
    this.unsavedMs = Infinity;
    const unordered = await countAncestors(this.source.repo, tied);
    for (const [formerly, error] of unordered) {
      if (formerly.retracts) unordered.delete(formerly);
      else reading.bad.set(formerly.tag, { error, isVoid: false, formerly });
    }
    return {
      ...reading,
      deployTags: reading.deployTags.filter((deployTag) => !unordered.has(deployTag)),
    };
  }

  save(): void {
    this.finder.save();
    // A long history is not written out for the sake of a few new tags.
    if (this.unsavedMs <= this.known.size * SAVE_MS_PER_TAG) return;
    this.record.write(toCache(this.known));
    this.unsavedMs = 0;
  }

  private add({ deployTags, bad }: Reading, name: string, meaning: DeployTag | Refusal): void {
    if (!(meaning instanceof Refusal)) deployTags.push(meaning);
    else bad.set(name, { error: meaning, isVoid: !(meaning instanceof TooMuchToRead) });
  }

  private async resolve(reading: Reading, tag: TagRef): Promise<void> {
    const { name, id, kind } = tag;
    try {
      const meaning = await resolveTag(this.source.repo.objects, this.finder, tag).catch(
        keepRefusal,
      );
      this.known.set(name, { id, meaning });
      this.add(reading, name, meaning);
    } catch (error) {
      const earlier = this.known.get(name)?.meaning;
      const formerly = earlier instanceof Refusal ? undefined : earlier;
      const date = await this.source.repo.objects.dateOf(id).catch(() => Infinity);
      reading.bad.set(name, { error, isVoid: false, formerly, date });
      // A retraction says all by its name, so it holds though its object is lost.
      const retracts = name.slice(RETRACTION.length);
      if (kind === 'retraction' && isRevision(retracts)) {
        reading.deployTags.push({ tag: name, commit: '', date: 0, targets: [], retracts });
      }
    }
  }
}
