import { Attributes } from '../git/attributes.js';
import { Budget, type Folder } from '../git/walk.js';
import { checkLimits, type Content } from '../model/content.js';
import { columnsOf, Inventory } from '../model/inventory.js';
import { checkLinksAndEntry } from '../model/links.js';
import { foldersTo } from '../model/paths.js';
import { Refusal } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import type { Context } from './context.js';
import { attributePaths, Gathering } from './gather.js';
import { Manifests } from './manifests.js';
import { Submodules, type OpenOptions } from './open-submodule.js';

export interface Listing<Item> {
  item: Item;
  content?: Content;
  error?: unknown;
}

interface Job<Item> {
  item: Item;
  tree: string;
  gathering: Gathering;
  folders: Folder[];
  error?: unknown;
}

interface Request {
  target: Target;
  tag: string;
}

/** The folders down to `tree`, as attributes are asked about them. */
const approach = (tree: string) =>
  foldersTo(tree)
    .slice(1)
    .map((path) => `${path}/`);

/** Works out what revisions hold, and so makes the content checks that the gate and publishing share. */
export class ContentLister {
  readonly submodules: Submodules;
  readonly manifests: Manifests;
  /** For each tree, the content that was listed last. The next mostly has the same files. */
  private readonly last = new Map<string, Content>();

  constructor(private readonly context: Context) {
    this.submodules = new Submodules(context);
    this.manifests = new Manifests(context);
  }

  /** Lists trees of one commit together, so that git is asked once. A bad tree spoils only its own tag. */
  async list<Item extends Request>(commit: string, items: Item[], options: OpenOptions) {
    const listings = await this.attempt(commit, items, options);
    const unexplained = listings.some(({ error }) => error && !(error instanceof Refusal));
    const again = unexplained && options.fetch && (await this.submodules.store.discardIfDamaged());
    return again ? this.attempt(commit, items, options) : listings;
  }

  private async attempt<Item extends Request>(
    commit: string,
    items: Item[],
    options: OpenOptions,
  ): Promise<Listing<Item>[]> {
    const { repo, settings, url } = this.context;
    const { objects } = repo;
    const snapshot = { objects, commit, top: (await objects.commit(commit)).tree, url };
    const attributes = new Attributes(objects, snapshot.top);
    const maxFiles = options.published ? Infinity : settings.maxFiles;
    const totals = new Map(items.map(({ tag }) => [tag, Budget.forTag(maxFiles)]));
    const refusals = new Map<string, Refusal>();

    const jobs = items.map((item): Job<Item> => {
      const { tree } = item.target;
      const budget = new Budget(`the tree ${tree}`, maxFiles, totals.get(item.tag));
      const gathering = new Gathering(
        tree,
        budget,
        (...at) => this.submodules.open(...at, options),
        this.inventory(tree),
      );
      return { item, tree, gathering, folders: [] };
    });
    // A refused tag is skipped whole, so its other trees are not worth any more work.
    const faultOf = (job: Job<Item>) => job.error ?? refusals.get(job.item.tag);
    const step = async (job: Job<Item>, act: () => Promise<unknown>) => {
      try {
        if (!faultOf(job)) await act();
      } catch (error) {
        job.error = error;
        if (error instanceof Refusal) refusals.set(job.item.tag, error);
      }
    };

    // Read ahead in one batch. What fails here fails again below, for its own tree.
    const tops = await Promise.allSettled(
      jobs.map(({ tree }) => objects.entry(snapshot.top, tree)),
    );
    await Promise.allSettled(
      tops.flatMap((top) =>
        top.status === 'fulfilled' && top.value ? objects.tree(top.value.id) : [],
      ),
    );
    for (const job of jobs) {
      await step(
        job,
        async () => (job.folders = await job.gathering.survey(snapshot, job.tree, attributes)),
      );
    }
    const ignored = await attributes.exportIgnored(() =>
      jobs.flatMap((job) =>
        faultOf(job) ? [] : [...approach(job.tree), ...attributePaths(job.folders)],
      ),
    );
    for (const job of jobs) {
      const left = approach(job.tree).some((path) => ignored.has(path)) ? [] : job.folders;
      await step(job, () => job.gathering.add(snapshot, left, ignored));
    }
    const finish = async ({ item, tree, gathering }: Job<Item>) => {
      await gathering.measure();
      if (!options.published) checkLimits(tree, gathering.content.files, settings);
      checkLinksAndEntry(tree, item.target.entry, gathering.content);
      this.last.set(tree, gathering.content);
    };
    await Promise.all(jobs.map((job) => step(job, () => finish(job))));
    return jobs.map((job) =>
      faultOf(job)
        ? { item: job.item, error: faultOf(job) }
        : { item: job.item, content: job.gathering.content },
    );
  }

  close(): void {
    this.submodules.store.close();
  }

  private inventory(tree: string): Inventory | undefined {
    const last = this.last.get(tree);
    const columns = last ? columnsOf(last) : this.manifests.of(tree)?.files;
    return columns && new Inventory(columns);
  }
}
