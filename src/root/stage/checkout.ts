import type { Clone } from '../../git/clone.js';
import type { LfsStore } from '../../git/lfs.js';
import { checkoutPaths } from '../../model/checkout-paths.js';
import { pathInCommit, type Content } from '../../model/content.js';
import { groupBy, tryEach, tryTogether, type Errors } from '../../model/groups.js';
import { ancestors, join } from '../../model/paths.js';
import { Draft } from './draft.js';
import { flushDuring } from '../../system/flush.js';
import type { Staging } from '../staging.js';

export interface Order {
  tree: string;
  draft: Draft;
  /** How many files the revision has. */
  files: number;
  /** Whether it is its folder of the commit as it stands, with no `export-ignore` or submodule. */
  isPlain?: boolean;
  /** All that it holds. That is asked for only where much of it is lacking. */
  whole: () => Promise<Content>;
}

/** So few can be named one by one, with no look at the others. */
const FEW_FILES = 1000;

const fromGit = ({ lacking }: Draft) => [...lacking].filter(({ lfs }) => !lfs);

/** The pathspecs for what a draft lacks from one commit. */
async function pathsFor({ draft, files, whole }: Order, commit: string): Promise<string[]> {
  const needed = fromGit(draft).filter(({ source }) => source.commit === commit);
  if (needed.length <= FEW_FILES && needed.length < files) return needed.map(pathInCommit);
  const paths = new Set(needed.map(({ path }) => path));
  const all = (await whole()).files.filter(({ source }) => source.commit === commit);
  return [...groupBy(all, ({ source }) => source)].flatMap(([source, group]) => {
    const choices = group.map((file) => ({
      path: pathInCommit(file),
      size: file.size,
      needed: paths.has(file.path),
    }));
    return checkoutPaths(source.folder, choices, source.ignored);
  });
}

/** Whether git may write whole folders straight into the drafts: all are new, and none lies in another. */
function canFillInPlace(orders: Order[]): boolean {
  const trees = new Set(orders.map(({ tree }) => tree));
  return orders.every(
    ({ tree, draft, files, isPlain }) =>
      isPlain && draft.lacksAll(files) && !ancestors(tree).some((outer) => trees.has(outer)),
  );
}

/** Completes drafts: by links to their donors, by one `git checkout` a commit, and from LFS. */
export class Checkout {
  constructor(
    private readonly clone: Clone,
    private readonly lfs: LfsStore,
    private readonly staging: Staging,
    /** Whether one URL serves many revisions of a tree. */
    private readonly sharesUrls: (tree: string) => boolean,
  ) {}

  async fill<Item extends Order>(orders: Item[]): Promise<Errors<Item>> {
    const errors: Errors<Item> = new Map();
    const note = (more: Errors<Item>) => more.forEach((error, order) => errors.set(order, error));
    const sound = (some: Item[]) => some.filter((order) => !errors.has(order));
    const needs = orders.flatMap((order) => {
      const commits = new Set(fromGit(order.draft).map(({ source }) => source.commit));
      return [...commits].map((commit) => ({ commit, order }));
    });

    // Large trees are linked by other processes, while git checks out.
    const linking = tryEach(orders, ({ draft }) => draft.link()).then(note);
    for (const [commit, group] of groupBy(needs, (need) => need.commit)) {
      const fillFromCommit = async (some: Item[]) => {
        const workTree = await this.staging.newFolder();
        const isBulk = some.some(({ draft }) => draft.lacking.size > FEW_FILES);
        this.clone.detachAt(commit);
        const checkOut = (paths: string[]) => {
          const writing = this.clone.checkout(commit, paths, workTree);
          return isBulk ? flushDuring(workTree, writing) : writing;
        };
        try {
          if (canFillInPlace(some)) {
            await linking;
            const places = new Map(
              sound(some).map(({ draft, tree }) => [draft, join(workTree, tree)]),
            );
            const paths = sound(some).map(({ tree }) => tree);
            if (paths.length > 0) await Draft.fillInPlace(places, () => checkOut(paths));
            return;
          }
          const paths = await Promise.all(some.map((order) => pathsFor(order, commit)));
          await checkOut([...new Set(paths.flat())]);
          await linking;
          note(await this.take(sound(some), commit, workTree));
        } finally {
          this.staging.discard(workTree);
        }
      };
      const failed = await tryTogether(sound(group.map(({ order }) => order)), fillFromCommit);
      for (const [order, error] of failed) errors.set(order, order.draft.spaceProblem() ?? error);
    }
    await linking;
    note(await tryEach(sound(orders), (order) => this.fillFromLfs(order)));
    const timed = sound(orders).filter(({ tree }) => this.sharesUrls(tree));
    note(await tryEach(timed, ({ draft }) => draft.setContentTimes()));
    return errors;
  }

  private take<Item extends Order>(orders: Item[], commit: string, workTree: string) {
    // A nested tree, or a submodule that is mounted twice, needs the same file again.
    const taken = new Map<string, string>();
    return tryEach(orders, ({ draft }) => {
      for (const file of fromGit(draft)) {
        if (file.source.commit !== commit) continue;
        const path = pathInCommit(file);
        const first = taken.get(path);
        if (first) draft.copy(file, first);
        else draft.move(file, `${workTree}/${path}`);
        taken.set(path, draft.pathOf(file));
      }
    });
  }

  private fillFromLfs({ tree, draft }: Order): void {
    for (const file of draft.lacking) {
      draft.copyLfsObject(file, this.lfs.locate(file.lfs ?? '', file.size, join(tree, file.path)));
    }
  }
}
