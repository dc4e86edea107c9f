import type { Objects } from '../git/objects.js';
import { readGitmodules, SubmoduleStore } from '../git/submodules.js';
import { globMatcher } from '../model/globs.js';
import { Refusal, RefusalBySetting } from '../model/problem.js';
import { isPlainUrl, resolveUrl } from '../model/submodule-url.js';
import { shellWord } from '../model/text.js';
import type { Context } from './context.js';

/** A repository at one commit: the tagged one, or a submodule's. */
export interface Snapshot {
  objects: Objects;
  commit: string;
  /** The id of the commit's top tree object. */
  top: string;
  url: string;
}

export interface OpenOptions {
  /** Whether submodules may be fetched. */
  fetch: boolean;
  /** The revision is on the disk already, so limits and permissions that were narrowed since do not apply. */
  published: boolean;
}

/** Decides whether a submodule may be fetched, and fetches it. */
export class Submodules {
  readonly store: SubmoduleStore;
  private readonly lists = new Map<string, Map<string, string>>();

  constructor(private readonly context: Context) {
    const { repo, state, settings } = context;
    this.store = new SubmoduleStore(
      repo,
      `${state.folder}/modules.git`,
      settings.stepTimeout * 1000,
    );
  }

  /**
   * Opens the submodule at `path` of `holder`, or gives nothing if it would have to be fetched and
   * `fetch` is off. For a revision that is `published`, what was once fetched needs no permission.
   */
  async open(
    holder: Snapshot,
    path: string,
    commit: string,
    { fetch, published }: OpenOptions,
  ): Promise<Snapshot | undefined> {
    const { settings, ownSubmodules } = this.context;
    const list = this.lists.get(holder.top) ?? (await readGitmodules(holder.objects, holder.top));
    this.lists.set(holder.top, list);
    const listed = list.get(path);
    if (!listed) {
      throw new Refusal(
        `the submodule ${path} has no URL in .gitmodules`,
        'add it with git submodule add, or commit its files instead',
      );
    }

    const url = resolveUrl(listed, holder.url);
    const plain = isPlainUrl(url);
    const allowed = plain && (await globMatcher(settings.allowSubmodule))(url);
    let objects = await this.store.find(commit);
    const own = objects ? undefined : await ownSubmodules?.(commit);
    const permitted = ownSubmodules ? (objects ?? own ?? plain) : allowed || (published && objects);
    if (!permitted) {
      throw new RefusalBySetting(
        `the submodule ${path} is not allowed: its URL is ${url}`,
        plain
          ? `have the admin run: git config --add peghook.allowSubmodule ${shellWord(url)}`
          : 'give it a plain URL: no dot segment, query, fragment or helper',
      );
    }
    if (!objects && !fetch) return undefined;
    objects ??= await this.store.fetch(own ?? url, commit, path, allowed || own !== undefined);
    return { objects, commit, top: (await objects.commit(commit)).tree, url };
  }
}
