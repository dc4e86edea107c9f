import type { Objects } from '../git/objects.js';
import { readGitmodules, type SubmoduleStore } from '../git/submodules.js';
import { globMatcher, literalGlob } from '../model/globs.js';
import { Refusal } from '../model/problem.js';
import { isPlainUrl, resolveUrl } from '../model/submodule-url.js';
import { gitOnHost, shellWord } from '../model/text.js';

/** A repository at one commit: the tagged one, or a submodule's. */
export interface RepoAtCommit {
  objects: Objects;
  commit: string;
  /** The id of the commit's top tree object. */
  top: string;
  /** What the relative URLs of its submodules start from. */
  url: string;
}

/** Which submodules may be fetched, and from where. */
export interface SubmoduleAccess {
  /** What relative URLs start from. */
  baseUrl: string;
  /** Globs for the URLs that may be fetched over any transport. */
  allowed: string[];
  /** Whether any other plain URL may be fetched too, over the network. */
  anyUrl?: boolean;
  /** A repository on this machine that has the commit already. */
  findLocal?: (commit: string) => Promise<string | undefined>;
}

/** Decides whether a submodule may be fetched, and fetches it. */
export class Submodules {
  /** The URL of each submodule by its path, for each commit's top tree object. */
  private readonly urls = new Map<string, Map<string, string>>();

  constructor(
    readonly store: SubmoduleStore,
    private readonly access: SubmoduleAccess,
  ) {}

  get baseUrl(): string {
    return this.access.baseUrl;
  }

  /**
   * The settings that decide what is allowed. If they change, an earlier revision's submodules must be
   * checked again.
   */
  get rules(): string[] {
    return [this.access.baseUrl, ...this.access.allowed];
  }

  /**
   * Opens the submodule at `path` of the `outer` repository, or gives nothing if it would have to be fetched and
   * `fetch` is off. If the revision is `unlimited`, what was once fetched needs no permission.
   */
  async open(
    outer: RepoAtCommit,
    path: string,
    commit: string,
    { fetch, unlimited }: { fetch: boolean; unlimited?: boolean },
  ): Promise<RepoAtCommit | undefined> {
    const { anyUrl, findLocal } = this.access;
    const urls = this.urls.get(outer.top) ?? (await readGitmodules(outer.objects, outer.top));
    this.urls.set(outer.top, urls);
    const listed = urls.get(path);
    if (!listed) {
      throw new Refusal(
        `the submodule ${path} has no URL in .gitmodules`,
        `commit its files instead, or add it and commit: git submodule add --force -- <its URL> ${shellWord(path)}`,
      );
    }

    const url = resolveUrl(listed, outer.url);
    const isPlain = isPlainUrl(url);
    const matchesGlob = isPlain && (await globMatcher(this.access.allowed))(url);
    let objects = await this.store.find(commit);
    const local = objects ? undefined : await findLocal?.(commit);
    const isOnThisMachine = objects !== undefined || local !== undefined;
    const permitted = matchesGlob || (anyUrl ? isPlain || isOnThisMachine : unlimited && objects);
    if (!permitted) {
      throw new Refusal(
        `the submodule ${path} is not allowed: its URL is ${url}`,
        isPlain
          ? `have the admin allow it: ${gitOnHost('config', '--add', 'peghook.allowSubmodule', literalGlob(url))}`
          : 'give it a plain URL: no dot segment, query, fragment or helper',
      );
    }
    if (!objects && !fetch) return undefined;
    objects ??= await this.store.fetch(
      local ?? url,
      commit,
      path,
      matchesGlob || local !== undefined,
    );
    return { objects, commit, top: (await objects.commit(commit)).tree, url };
  }
}
