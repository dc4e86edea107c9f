/** Checks a revision's content against the rules. The gate, publishing, repairs and `peg` all use this one judge. */
import { ATTRIBUTES } from '../git/attributes.js';
import type { Objects } from '../git/objects.js';
import { Budget } from '../git/walk.js';
import { checkLfsExtensions, checkLimits, type Content, type Limits } from '../model/content.js';
import type { Errors } from '../model/groups.js';
import { linkFollower } from '../model/links.js';
import { ancestors, join } from '../model/paths.js';
import { Refusal } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { listTrees, type Listing, type TreeFacts } from './list-trees.js';
import type { RepoAtCommit, Submodules } from './submodules.js';

/** A revision as one tag has it. */
export interface TaggedRevision extends Target {
  tag: string;
}

/** What must be known of a revision so that the next can be judged from its diff alone. */
export interface RevisionSummary extends TreeFacts {
  revision: string;
  /** See `Judge.outsideRules`. */
  outsideRules: string;
  files: number;
  bytes: number;
  links: [path: string, target: string][];
  /** The file that its entry leads to. */
  entryFile?: string;
}

/** A revision that keeps the rules. */
export interface AcceptedRevision {
  summary: RevisionSummary;
  /** The revision that `added` and `removed` are measured from. With none, `added` is all of it. */
  base?: RevisionSummary;
  added: Content;
  removed: Content;
  /** Lists all of it, which takes more reading if only a diff was judged. */
  whole: () => Promise<Content>;
  /** Throws unless the revision has this entry too. */
  checkEntry: (entry: string) => Promise<unknown>;
}

export interface JudgeOptions {
  /** Whether submodules may be fetched. If not, the content of one that was never fetched goes unchecked. */
  fetch: boolean;
  /**
   * For a revision that is published already, or that `peg` judges with no knowledge of the host's limits.
   * It is listed whole, no limit applies, and a submodule that was once fetched needs no permission.
   */
  unlimited?: boolean;
}

type JudgeResult = AcceptedRevision | { error: unknown };

const NO_LIMITS: Limits = { maxFiles: Infinity, maxBytes: Infinity };
const bytesOf = ({ files }: Content) => files.reduce((sum, { size }) => sum + size, 0);

export class Judge {
  /** For each tree, the revision that passed last. */
  private readonly last = new Map<string, RevisionSummary>();

  constructor(
    private readonly objects: Objects,
    private readonly limits: Limits,
    private readonly submodules: Submodules,
    /** The revision of a tree that was last written, by an earlier run. */
    private readonly lastWritten: (tree: string) => RevisionSummary | undefined,
  ) {}

  /** Judges revisions of one commit together. Each passes, or has an error of its own. */
  async judge<Item extends TaggedRevision>(commit: string, items: Item[], options: JudgeOptions) {
    const passed = new Map<Item, AcceptedRevision>();
    const errors: Errors<Item> = new Map();
    const attempt = async (some: Item[], byDiff: boolean) => {
      for (const [item, result] of await this.judgeOnce(commit, some, options, byDiff)) {
        errors.delete(item);
        if ('error' in result) errors.set(item, result.error);
        else passed.set(item, result);
      }
    };
    /** A refusal is final. Any other error, such as a missing object, may not recur in another attempt. */
    const undecided = () =>
      items.filter((item) => !passed.has(item) && !(errors.get(item) instanceof Refusal));

    // A diff is quickest. It decides nothing if the predecessor's objects are gone, or if attributes
    // or submodules have changed.
    const withPredecessor = items.filter(
      ({ tree }) => !options.unlimited && this.predecessor(tree),
    );
    await attempt(withPredecessor, true);
    await attempt(undecided(), false);
    if (undecided().length > 0 && options.fetch && (await this.submodules.store.discardIfDamaged()))
      await attempt(undecided(), false);
    return { passed, errors };
  }

  /** All that a revision holds, whatever the limits are now. */
  async contentOf(commit: string, item: TaggedRevision, fetch: boolean): Promise<Content> {
    const { passed, errors } = await this.judge(commit, [item], { fetch, unlimited: true });
    const content = passed.get(item)?.added;
    if (!content) throw errors.get(item);
    return content;
  }

  /**
   * Stands for all that shapes a tree's content from outside its folder: the `.gitattributes` files
   * above it, and the submodule settings. One folder gives one content in any commits where this is equal.
   */
  async outsideRules(commit: string, tree: string, hasSubmodules: boolean): Promise<string> {
    const { tree: top } = await this.objects.commit(commit);
    const paths = ancestors(tree).map((folder) => join(folder, ATTRIBUTES));
    if (hasSubmodules) paths.push('.gitmodules');
    const files = await Promise.all(paths.map((path) => this.objects.entry(top, path)));
    return JSON.stringify([files, hasSubmodules && this.submodules.rules]);
  }

  private predecessor(tree: string): RevisionSummary | undefined {
    return this.last.get(tree) ?? this.lastWritten(tree);
  }

  /** Gives no result for a revision whose diff proves not to be enough. */
  private async judgeOnce<Item extends TaggedRevision>(
    commit: string,
    items: Item[],
    options: JudgeOptions,
    byDiff: boolean,
  ) {
    const results = new Map<Item, JudgeResult>();
    if (items.length === 0) return results;
    const { objects, submodules } = this;
    const { maxFiles } = options.unlimited ? NO_LIMITS : this.limits;
    const budgets = new Map(items.map(({ tag }) => [tag, Budget.forTag(maxFiles)]));
    const requestFor = async (item: Item) => {
      const { tree, tag } = item;
      const last = byDiff ? this.predecessor(tree) : undefined;
      const rules = last && (await this.outsideRules(commit, tree, last.hasSubmodules));
      const base = last?.outsideRules === rules ? last : undefined;
      return { item, tree, maxFiles, tagBudget: budgets.get(tag), base };
    };
    try {
      const top = (await objects.commit(commit)).tree;
      const repo: RepoAtCommit = { objects, commit, top, url: submodules.baseUrl };
      const requests = await Promise.all(items.map(requestFor));
      const listed = await listTrees(repo, requests, (...place) =>
        submodules.open(...place, options),
      );
      const checks = requests.map(async ({ item, base }, i) => {
        const result = listed[i];
        if (result?.kind === 'failed') results.set(item, result);
        if (result?.kind !== 'listed') return;
        const checked = this.check(commit, item, options, result.listing, base);
        results.set(item, await checked.catch((error: unknown) => ({ error })));
      });
      await Promise.all(checks);
    } catch (error) {
      for (const item of items) results.set(item, { error });
    }
    return results;
  }

  /** Checks the limits, the links and the entry. For a diff, the totals and the other links come from `base`. */
  private async check(
    commit: string,
    item: TaggedRevision,
    options: JudgeOptions,
    listing: Listing,
    base?: RevisionSummary,
  ) {
    const { tree, revision } = item;
    const { added, removed, ...facts } = listing;
    const shared = (base?.files ?? 0) - removed.files.length;
    if (shared > 0) await this.objects.measure(removed.files);
    const files = shared + added.files.length;
    const bytes = (base && shared > 0 ? base.bytes - bytesOf(removed) : 0) + bytesOf(added);
    checkLimits(tree, files, bytes, options.unlimited ? NO_LIMITS : this.limits);
    if (!options.unlimited) checkLfsExtensions(tree, added.files);

    const links = new Map(base?.links);
    for (const { path } of removed.files) links.delete(path);
    for (const { path, target } of added.files) if (target !== undefined) links.set(path, target);
    const follow = linkFollower(tree, links, added.unopened);
    for (const link of links.keys()) follow(link);

    let all: Promise<Content> | undefined = base ? undefined : Promise.resolve(added);
    const whole = () => (all ??= this.contentOf(commit, item, options.fetch));
    const checkEntry = async (entry: string) => {
      const file = follow(entry);
      const isIn = (content: Content) => content.files.some(({ path }) => path === file);
      // `follow` gives nothing for a path inside a submodule that was not fetched.
      const isKnown =
        file === undefined || isIn(added) || (file === base?.entryFile && !isIn(removed));
      if (isKnown || isIn(await whole())) return file;
      throw new Refusal(
        `the entry ${join(tree, entry)} is missing from the revision: it is export-ignored, or links to no file`,
        'name an entry that is published',
      );
    };

    const entryFile = await checkEntry(item.entry);
    const outsideRules = await this.outsideRules(commit, tree, facts.hasSubmodules);
    const summary = {
      ...facts,
      revision,
      outsideRules,
      files,
      bytes,
      links: [...links],
      entryFile,
    };
    if (!options.unlimited && added.unopened.length === 0) this.last.set(tree, summary);
    return { summary, base, added, removed, whole, checkEntry };
  }
}
