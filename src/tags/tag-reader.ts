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
import type { TagContext } from './context.js';
import { CACHE_FORMAT, fromCache, toCache, type Meanings, type TagCache } from './tag-cache.js';

/**
 * The cache is written once it lacks one tag in this many: on every push for a short history, and
 * on every tenth after 10,000 tags. There, writing it each time would slow the hooks by about a tenth.
 */
const SAVE_AT_ONE_IN = 1000;

/** Sets `ancestors`, which orders tags of one date. Returns the errors of those whose history is damaged. */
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
  // A preview is never listed in an index, so one that cannot be read is no reason to hold a tree.
  for (const [tag, bad] of reading.bad) if (tag.startsWith(PREVIEW)) bad.isVoid = true;
}

/** Turns git's tags into deploy tags. A tag's name and id fix what it means, so that is cached. */
export class TagReader {
  readonly finder: TreeFinder;
  private readonly record;
  private readonly known: Meanings;
  /** How many tags the stored cache lacks. `Infinity` if one of them was slow to work out. */
  private unsaved = 0;

  /**
   * With `reread`, every tag is read from git. The cache then only says what a tag used to mean, if
   * its objects are lost.
   */
  constructor(
    private readonly context: TagContext,
    private readonly cache: 'trust' | 'reread' | 'ignore' = 'trust',
  ) {
    this.finder = new TreeFinder(context);
    this.record = context.records.cache<TagCache>('cache/tags', [
      CACHE_FORMAT,
      context.settings.maxFiles,
      GLOB_RULES,
      context.repo.isShallow,
    ]);
    this.known = fromCache(cache === 'ignore' ? undefined : this.record.read());
  }

  /** `tags` gives the object id of each tag, by name. Tags that deploy nothing, such as `v1.0`, are ignored. */
  async read(tags: Map<string, string>, globs = this.context.settings.tag): Promise<Reading> {
    const { sites } = this.context.settings;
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

    for (const batch of batches(unread, 64)) {
      await Promise.all(batch.map((tag) => this.resolve(reading, tag)));
    }

    if (previewed.size > 0) setPreviewsApart(reading, previewed);

    // In a shallow repository, a later push can change a commit's number of ancestors.
    if (this.context.repo.isShallow)
      for (const deployTag of reading.deployTags) deployTag.ancestors = undefined;
    const tied = undecided(reading.deployTags);
    if (tied.length === 0) return reading;
    this.unsaved = Infinity;
    const unordered = await countAncestors(this.context.repo, tied);
    for (const [formerly, error] of unordered) {
      // A retraction holds whatever its place in the order.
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
    if (this.unsaved * SAVE_AT_ONE_IN <= this.known.size) return;
    this.record.write(toCache(this.known));
    this.unsaved = 0;
  }

  private add({ deployTags, bad }: Reading, name: string, meaning: DeployTag | Refusal): void {
    if (!(meaning instanceof Refusal)) deployTags.push(meaning);
    else bad.set(name, { error: meaning, isVoid: !(meaning instanceof TooMuchToRead) });
  }

  private async resolve(reading: Reading, tag: TagRef): Promise<void> {
    const { name, id, kind } = tag;
    try {
      const meaning = await resolveTag(this.context.repo.objects, this.finder, tag).catch(
        keepRefusal,
      );
      this.known.set(name, { id, meaning });
      this.unsaved += meaning instanceof TooMuchToRead ? Infinity : 1;
      this.add(reading, name, meaning);
    } catch (error) {
      const earlier = this.known.get(name)?.meaning;
      const formerly = earlier instanceof Refusal ? undefined : earlier;
      const date = await this.context.repo.objects.dateOf(id).catch(() => Infinity);
      reading.bad.set(name, { error, isVoid: false, formerly, date });
      // A retraction's name says which revision it retracts, so it holds even if its object is lost.
      const retracts = name.slice(RETRACTION.length);
      if (kind === 'retraction' && isRevision(retracts)) {
        reading.deployTags.push({ tag: name, commit: '', date: 0, targets: [], retracts });
      }
    }
  }
}
