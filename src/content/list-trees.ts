/** Lists trees of one commit: each whole, or only as far as it differs from an earlier revision. */
import { Attributes, ATTRIBUTES } from '../git/attributes.js';
import { Budget, walk, walkDiff, type ListedFolder, type Sides, type Weight } from '../git/walk.js';
import type { Content } from '../model/content.js';
import { batches, tryEach, type Errors } from '../model/groups.js';
import type { TreeEntry } from '../model/objects.js';
import { ancestors, foldersTo } from '../model/paths.js';
import { attributePaths, checkNames, ContentBuilder, type OpenSubmodule } from './builder.js';
import type { RepoAtCommit } from './submodules.js';

/** What is known of a whole revision, even when only its diff was listed. */
export interface TreeFacts {
  /** The id of its tree object. */
  id: string;
  weight: Weight;
  /** Whether `export-ignore` may have left something out of it. */
  usesAttributes: boolean;
  hasSubmodules: boolean;
}

export interface ListRequest {
  tree: string;
  maxFiles: number;
  /** Shared by the trees of one tag. */
  tagBudget?: Budget;
  /** The earlier revision. The attributes above its folder must be those of this commit. */
  base?: TreeFacts;
}

/** With no base, everything is `added`. The files that were `removed` have no sizes yet. */
export type Listing = TreeFacts & Sides<Content>;

export type ListResult =
  | { kind: 'listed'; listing: Listing }
  | { kind: 'failed'; error: unknown }
  /** A `.gitattributes` file or a submodule has changed, which can affect files that are not in the diff. */
  | { kind: 'diffIsNotEnough' };

const WALKS_AT_ONCE = 32;

/** The folders down to `tree`, each with the final slash that `Attributes` expects. */
const foldersDownTo = (tree: string) =>
  foldersTo(tree)
    .slice(1)
    .map((path) => `${path}/`);

const affectsOtherFiles = ({ name, kind }: TreeEntry) =>
  name === ATTRIBUTES || kind === 'submodule';

/** The listing of one tree. Its methods are steps, to be called in this order. */
class TreeLister {
  result?: ListResult;
  private id = '';
  private isWalked = false;
  private folders: Sides<ListedFolder[]> = { added: [], removed: [] };
  private readonly budgets: Sides<Budget>;
  private readonly builders: Sides<ContentBuilder>;

  constructor(
    private readonly repo: RepoAtCommit,
    readonly request: ListRequest,
    private readonly attributes: Attributes,
    open: OpenSubmodule,
  ) {
    const { tree, maxFiles, tagBudget } = request;
    const added = new Budget(`the tree ${tree}`, maxFiles, tagBudget);
    const removed = new Budget(`the tree ${tree}`, Infinity);
    this.budgets = { added, removed };
    this.builders = {
      added: new ContentBuilder(tree, added, open),
      removed: new ContentBuilder(tree, removed, open),
    };
  }

  /** Does the walk of `read` ahead of time. If the tree is large, or anything fails, that is left to `read`. */
  async walkIfSmall(): Promise<void> {
    const small = { added: Budget.small(), removed: Budget.small() };
    try {
      await this.walkWithin(small);
      this.budgets.added.spend(...small.added.spent);
      this.budgets.removed.spend(...small.removed.spent);
    } catch {
      // `read` meets any real error again, and reports it.
      this.isWalked = false;
    }
  }

  /** Reads the folders, and the `.gitattributes` files that apply to them. */
  async read(): Promise<void> {
    const { tree, base } = this.request;
    const { objects } = this.repo;
    if (!this.isWalked) await this.walkWithin(this.budgets);
    const { added, removed } = this.folders;
    checkNames(added);
    if (base && [...added, ...removed].some(({ entries }) => entries.some(affectsOtherFiles))) {
      this.result = { kind: 'diffIsNotEnough' };
      return;
    }

    if (base && !base.usesAttributes) return;
    await this.attributes.addFolders(ancestors(tree));
    for (const { path, id, entries, onBothSides } of added)
      await this.attributes.addFolder(path, onBothSides ? await objects.tree(id) : entries);
  }

  /** The paths that `export-ignore` might leave out. */
  paths(): string[] {
    const { added, removed } = this.folders;
    return foldersDownTo(this.request.tree).concat(attributePaths(added), attributePaths(removed));
  }

  async build(ignored: Set<string>): Promise<void> {
    const { tree, base } = this.request;
    if (!foldersDownTo(tree).some((path) => ignored.has(path))) {
      await this.builders.added.add(this.repo, this.folders.added, ignored);
      await this.builders.removed.add(this.repo, this.folders.removed, ignored);
    }
    // What is shared with the base counts too. Otherwise a revision could pass as a diff, and be refused in a rebuild.
    const [lostFiles, lostFolders] = this.budgets.removed.spent;
    if (base) this.budgets.added.spend(base.weight[0] - lostFiles, base.weight[1] - lostFolders);
  }

  async measure(): Promise<void> {
    const { id, builders } = this;
    const { base } = this.request;
    const listing = {
      id,
      weight: this.budgets.added.spent,
      // A diff has seen only the folders that changed, so these two come from its base.
      usesAttributes: base?.usesAttributes ?? this.attributes.inUse,
      hasSubmodules: base?.hasSubmodules ?? builders.added.hasSubmodules,
      added: await builders.added.withSizes(),
      removed: builders.removed.content,
    };
    this.result = { kind: 'listed', listing };
  }

  private async walkWithin(budgets: Sides<Budget>): Promise<void> {
    const { tree, tagBudget, base } = this.request;
    const { objects } = this.repo;
    tagBudget?.check();
    this.id = (await objects.entry(this.repo.top, tree))?.id ?? '';
    const top = { path: tree, id: this.id };
    this.folders = base
      ? await walkDiff(objects, { ...top, before: base.id }, budgets)
      : { added: await walk(objects, [top], budgets.added), removed: [] };
    this.isWalked = true;
  }
}

/** Gives a result for each request, in their order. A tree that fails holds back no other. */
export async function listTrees(
  repo: RepoAtCommit,
  requests: ListRequest[],
  open: OpenSubmodule,
): Promise<ListResult[]> {
  const attributes = new Attributes(repo.objects, repo.top);
  const listers = requests.map((request) => new TreeLister(repo, request, attributes, open));
  const unfinished = () => listers.filter(({ result }) => !result);
  const fail = (errors: Errors<TreeLister>) =>
    errors.forEach((error, lister) => (lister.result = { kind: 'failed', error }));

  /** Takes one tree at a time, because each may fill the memory as far as its budget allows. */
  async function step(act: (lister: TreeLister) => Promise<void>) {
    fail(await tryEach(unfinished(), act));
    // A tag that is too large fails whole, even those of its trees that were read in time.
    fail(await tryEach(listers, ({ request }) => request.tagBudget?.check()));
  }

  // Small trees are walked together, to share round trips to git. That saves a tenth of a push of 200 trees.
  for (const batch of listers.length > 1 ? batches(listers, WALKS_AT_ONCE) : [])
    await Promise.all(batch.map((lister) => lister.walkIfSmall()));
  await step((lister) => lister.read());
  // One git process answers for all the trees.
  const ignored = await attributes.exportIgnored(() => unfinished().flatMap((one) => one.paths()));
  await step((lister) => lister.build(ignored));
  const measuring = unfinished().map((lister) =>
    lister.measure().catch((error: unknown) => (lister.result = { kind: 'failed', error })),
  );
  await Promise.all(measuring);
  return listers.map(({ result }) => result as ListResult);
}
