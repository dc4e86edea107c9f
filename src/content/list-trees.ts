/** Lists trees of one commit: each whole, or only as far as it differs from an earlier revision. */
import { ATTRIBUTES, Attributes } from '../git/attributes.js';
import { Budget, walk, walkDiff, type Folder, type Weight } from '../git/walk.js';
import type { Content } from '../model/content.js';
import { batches, tryEach, type Errors } from '../model/groups.js';
import { ancestors, foldersTo } from '../model/paths.js';
import { attributePaths, checkNames, ContentBuilder, type OpenSubmodule } from './builder.js';
import type { Snapshot } from './submodules.js';

export interface ListRequest {
  tree: string;
  maxFiles: number;
  /** Shared by the trees of one tag. */
  tagBudget?: Budget;
  /** The earlier revision. The attributes above its folder must be those of this commit. */
  base?: { id: string; weight: Weight; usesAttributes: boolean; hasSubmodules: boolean };
}

/** With no base, all is `added`. The other facts are of the whole revision either way. */
export interface Listing extends NonNullable<ListRequest['base']> {
  added: Content;
  /** Its files have no sizes yet. */
  removed: Content;
}

const WALKS_AT_ONCE = 32;

type Side = 'added' | 'removed';
type Walked = Record<Side, Folder[]> & { id: string; budgets: Record<Side, Budget> };

/** The folders down to `tree`, as attributes are asked about them. */
const foldersDownTo = (tree: string) =>
  foldersTo(tree)
    .slice(1)
    .map((path) => `${path}/`);

async function walkTree(at: Snapshot, request: ListRequest, turn: Promise<unknown>) {
  const { tree, maxFiles, tagBudget, base } = request;
  const { objects } = at;
  tagBudget?.check();
  const top = { path: tree, id: (await objects.entry(at.top, tree))?.id ?? '' };
  const budgets = {
    added: new Budget(`the tree ${tree}`, maxFiles, tagBudget),
    removed: new Budget(`the tree ${tree}`, Infinity),
  };
  budgets.added.turn = budgets.removed.turn = turn;
  const { added, removed } = base
    ? await walkDiff(objects, { ...top, before: base.id }, budgets)
    : { added: await walk(objects, [top], budgets.added), removed: [] };
  checkNames(added);

  const changesMeaning = ({ entries }: Folder) =>
    entries.some(({ name, kind }) => name === ATTRIBUTES || kind === 'submodule');
  if (base && [...added, ...removed].some(changesMeaning)) {
    throw new Error('what differs changes the meaning of the rest, so it must be listed whole');
  }
  return { id: top.id, budgets, added, removed };
}

/** A few walks run together, to share their questions to git. One that proves large waits for those before it. */
function startWalks<Request extends ListRequest>(at: Snapshot, requests: Request[]) {
  const walks = new Map<Request, Promise<Walked>>();
  let allBefore: Promise<unknown> = Promise.resolve();
  for (const batch of batches(requests, WALKS_AT_ONCE)) {
    const start = allBefore;
    for (const request of batch) {
      const turn = allBefore;
      const walking = start.then(() => walkTree(at, request, turn));
      walks.set(request, walking);
      allBefore = Promise.allSettled([turn, walking]).then(() => undefined);
    }
  }
  return walks;
}

async function readAttributes(
  { objects }: Snapshot,
  { tree, base }: ListRequest,
  { added }: Walked,
  attributes: Attributes,
) {
  if (base && !base.usesAttributes) return;
  await attributes.addFolders(ancestors(tree));
  for (const { path, id, entries, onBothSides } of added) {
    await attributes.addFolder(path, onBothSides ? await objects.tree(id) : entries);
  }
}

/** Returns what completes the listing, by asking git for the sizes. */
async function buildListing(
  at: Snapshot,
  { tree, base }: ListRequest,
  { id, budgets, ...folders }: Walked,
  ignored: Set<string>,
  open: OpenSubmodule,
) {
  const isLeftOut = foldersDownTo(tree).some((path) => ignored.has(path));
  const build = async (side: Side) => {
    const builder = new ContentBuilder(tree, budgets[side], open);
    await builder.add(at, isLeftOut ? [] : folders[side], ignored);
    return builder;
  };
  const [more, less] = [await build('added'), await build('removed')];
  // What is shared with the base counts too, or a rebuild could refuse what a diff has passed.
  const [lostFiles, lostFolders] = budgets.removed.spent;
  if (base) budgets.added.spend(base.weight[0] - lostFiles, base.weight[1] - lostFolders);

  return async (attributesInUse: boolean): Promise<Listing> => {
    const [added, removed] = [await more.finish(), less.content];
    // A diff sees only the folders that changed, so the base speaks for the others.
    const { usesAttributes = attributesInUse, hasSubmodules = more.hasSubmodules } = base ?? {};
    return { id, weight: budgets.added.spent, usesAttributes, hasSubmodules, added, removed };
  };
}

/** Git is asked about all the trees together. A fault stays with its own tree. */
export async function listTrees<Request extends ListRequest>(
  at: Snapshot,
  requests: Request[],
  open: OpenSubmodule,
): Promise<{ listings: Map<Request, Listing>; errors: Errors<Request> }> {
  const attributes = new Attributes(at.objects, at.top);
  const walks = startWalks(at, requests);

  const errors: Errors<Request> = new Map();
  async function step<From, To>(
    items: Map<Request, From>,
    act: (request: Request, item: From) => Promise<To>,
  ) {
    const done = new Map<Request, To>();
    for (const [request, item] of items) {
      await act(request, item).then(
        (result) => done.set(request, result),
        (error: unknown) => errors.set(request, error),
      );
    }
    // A tag that is too large fails whole, so its other trees are not worth any more work.
    for (const [request, error] of await tryEach(requests, ({ tagBudget }) => tagBudget?.check())) {
      done.delete(request);
      errors.set(request, error);
    }
    return done;
  }

  const walked = await step(walks, async (request, walking) => {
    await readAttributes(at, request, await walking, attributes);
    return walking;
  });
  const ignored = await attributes.exportIgnored(() =>
    [...walked].flatMap(([{ tree }, { added, removed }]) =>
      foldersDownTo(tree).concat(attributePaths(added), attributePaths(removed)),
    ),
  );
  const built = await step(walked, (request, sides) =>
    buildListing(at, request, sides, ignored, open),
  );

  const listings = new Map<Request, Listing>();
  await Promise.all(
    [...built].map(([request, complete]) =>
      complete(attributes.inUse).then(
        (listing) => listings.set(request, listing),
        (error: unknown) => errors.set(request, error),
      ),
    ),
  );
  return { listings, errors };
}
