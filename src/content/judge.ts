/** The one judge of a revision's content: for the gate, for publishing, for repairs and for `peg`. */
import { ATTRIBUTES } from '../git/attributes.js';
import type { Objects } from '../git/objects.js';
import { Budget } from '../git/walk.js';
import { checkLfsExtensions, checkLimits, type Content, type Limits } from '../model/content.js';
import type { Errors } from '../model/groups.js';
import { linkFollower } from '../model/links.js';
import { ancestors, join } from '../model/paths.js';
import { Refusal } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { listTrees, type Listing } from './list-trees.js';
import type { Snapshot, Submodules } from './submodules.js';

/** A revision as one tag has it. */
export interface Claim extends Target {
  tag: string;
}

/** All that must be known of a revision in order to judge the next by its diff. */
export interface Summary extends Omit<Listing, 'added' | 'removed'> {
  revision: string;
  /** The attributes and submodule settings outside its folder that shaped its content. */
  outsideRules: string;
  files: number;
  bytes: number;
  links: [path: string, target: string][];
  /** The file that its entry leads to. */
  entryFile?: string;
}

/** A revision that has passed. */
export interface Passed {
  summary: Summary;
  /** The revision that `added` and `removed` are measured from. With none, `added` is all of it. */
  base?: Summary;
  added: Content;
  removed: Content;
  whole: () => Promise<Content>;
  /** Throws unless the revision has this entry too. */
  checkEntry: (entry: string) => Promise<unknown>;
}

export interface Mode {
  /** Whether submodules may be fetched. If not, those that the store lacks are not looked into. */
  fetch: boolean;
  /**
   * For what is published already, or is not this machine's to limit. It is listed whole, no limit
   * applies, and a submodule that was once fetched needs no permission.
   */
  unlimited?: boolean;
}

const NO_LIMITS: Limits = { maxFiles: Infinity, maxBytes: Infinity };
const bytesOf = ({ files }: Content) => files.reduce((sum, { size }) => sum + size, 0);

export class Judge {
  /** For each tree, the revision that passed last. */
  private readonly last = new Map<string, Summary>();

  constructor(
    private readonly objects: Objects,
    private readonly limits: Limits,
    private readonly submodules: Submodules,
    /** The revision of a tree that was last written, by an earlier run. */
    private readonly lastWritten: (tree: string) => Summary | undefined,
  ) {}

  /** Judges revisions of one commit together. Each passes, or has an error of its own. */
  async judge<Item extends Claim>(commit: string, claims: Item[], mode: Mode) {
    const passed = new Map<Item, Passed>();
    const errors: Errors<Item> = new Map();
    /** Returns the claims that failed without a refusal, and so may pass another way. */
    const attempt = async (some: Item[], byDiff: boolean) => {
      for (const [claim, result] of await this.judgeOnce(commit, some, mode, byDiff)) {
        errors.delete(claim);
        if ('error' in result) errors.set(claim, result.error);
        else passed.set(claim, result);
      }
      return some.filter((claim) => errors.has(claim) && !(errors.get(claim) instanceof Refusal));
    };

    // A diff fails if the predecessor's objects are gone, or if attributes or submodules have changed.
    const byDiff = new Set(claims.filter(({ tree }) => !mode.unlimited && this.predecessor(tree)));
    const whole = claims.filter((claim) => !byDiff.has(claim));
    const unexplained = await attempt(whole.concat(await attempt([...byDiff], true)), false);
    if (unexplained.length > 0 && mode.fetch && (await this.submodules.store.discardIfDamaged())) {
      await attempt(unexplained, false);
    }
    return { passed, errors };
  }

  /** All that a revision holds, whatever the limits are now. */
  async contentOf(commit: string, claim: Claim, fetch: boolean): Promise<Content> {
    const { passed, errors } = await this.judge(commit, [claim], { fetch, unlimited: true });
    const content = passed.get(claim)?.added;
    if (!content) throw errors.get(claim);
    return content;
  }

  /** Two commits give a tree's folder the same content if this is the same for both. */
  async outsideRules(commit: string, tree: string, hasSubmodules: boolean): Promise<string> {
    const { tree: top } = await this.objects.commit(commit);
    const paths = ancestors(tree).map((folder) => join(folder, ATTRIBUTES));
    if (hasSubmodules) paths.push('.gitmodules');
    const files = await Promise.all(paths.map((path) => this.objects.entry(top, path)));
    return JSON.stringify([files, hasSubmodules && this.submodules.rules]);
  }

  private predecessor(tree: string): Summary | undefined {
    return this.last.get(tree) ?? this.lastWritten(tree);
  }

  private async judgeOnce<Item extends Claim>(
    commit: string,
    claims: Item[],
    mode: Mode,
    byDiff: boolean,
  ) {
    const results = new Map<Item, Passed | { error: unknown }>();
    if (claims.length === 0) return results;
    const { objects, submodules } = this;
    const { maxFiles } = mode.unlimited ? NO_LIMITS : this.limits;
    const budgets = new Map(claims.map(({ tag }) => [tag, Budget.forTag(maxFiles)]));
    const requestFor = async (claim: Item) => {
      const { tree, tag } = claim;
      const last = byDiff ? this.predecessor(tree) : undefined;
      const now = last && (await this.outsideRules(commit, tree, last.hasSubmodules));
      const base = last?.outsideRules === now ? last : undefined;
      return { claim, tree, maxFiles, tagBudget: budgets.get(tag), base };
    };
    try {
      const top = (await objects.commit(commit)).tree;
      const at: Snapshot = { objects, commit, top, url: submodules.baseUrl };
      const requests = await Promise.all(claims.map(requestFor));
      const listed = await listTrees(at, requests, (...place) => submodules.open(...place, mode));
      for (const [{ claim }, error] of listed.errors) results.set(claim, { error });
      const checks = [...listed.listings].map(async ([{ claim, base }, listing]) => {
        const checked = this.check(commit, claim, mode, listing, base);
        results.set(claim, await checked.catch((error: unknown) => ({ error })));
      });
      await Promise.all(checks);
    } catch (error) {
      for (const claim of claims) results.set(claim, { error });
    }
    return results;
  }

  /** The checks that need the whole revision in view. They work on what is carried forward. */
  private async check(commit: string, claim: Claim, mode: Mode, listing: Listing, base?: Summary) {
    const { tree, revision } = claim;
    const { added, removed, ...facts } = listing;
    const shared = (base?.files ?? 0) - removed.files.length;
    if (shared > 0) await this.objects.measure(removed.files);
    const files = shared + added.files.length;
    const bytes = (base && shared > 0 ? base.bytes - bytesOf(removed) : 0) + bytesOf(added);
    checkLimits(tree, files, bytes, mode.unlimited ? NO_LIMITS : this.limits);
    if (!mode.unlimited) checkLfsExtensions(tree, added.files);

    const links = new Map(base?.links);
    for (const { path } of removed.files) links.delete(path);
    for (const { path, target } of added.files) if (target !== undefined) links.set(path, target);
    const follow = linkFollower(tree, links, added.unopened);
    for (const link of links.keys()) follow(link);

    let all: Promise<Content> | undefined = base ? undefined : Promise.resolve(added);
    const whole = () => (all ??= this.contentOf(commit, claim, mode.fetch));
    const checkEntry = async (entry: string) => {
      const file = follow(entry);
      const isIn = (content: Content) => content.files.some(({ path }) => path === file);
      const isKnown =
        file === undefined || isIn(added) || (file === base?.entryFile && !isIn(removed));
      if (isKnown || isIn(await whole())) return file;
      throw new Refusal(
        `the entry ${join(tree, entry)} is missing from the revision: it is export-ignored, or links to no file`,
        'name an entry that is published',
      );
    };

    const entryFile = await checkEntry(claim.entry);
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
    if (!mode.unlimited && added.unopened.length === 0) this.last.set(tree, summary);
    return { summary, base, added, removed, whole, checkEntry };
  }
}
