/** Lists trees of one commit: each whole, or only as far as it differs from an earlier revision. */
import { ATTRIBUTES, Attributes } from '../../git/attributes.js';
import { Budget, walk, walkDiff, type Folder, type Weight } from '../../git/walk.js';
import type { Content } from '../../model/content.js';
import { tryEach, type Errors } from '../../model/groups.js';
import { ancestors, foldersTo } from '../../model/paths.js';
import { attributePaths, checkNames, ContentBuilder, type OpenSubmodule } from './content.js';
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
  removed: Content;
}

/** What differs changes the meaning of what does not, so the tree must be listed whole. */
export class NotADiff extends Error {}

interface Walked {
  id: string;
  budgets: Record<'added' | 'removed', Budget>;
  added: Folder[];
  removed: Folder[];
}

/** The folders down to `tree`, as attributes are asked about them. */
const approach = (tree: string) =>
  foldersTo(tree)
    .slice(1)
    .map((path) => `${path}/`);

async function walkTree(at: Snapshot, request: ListRequest, attributes: Attributes) {
  const { tree, maxFiles, tagBudget, base } = request;
  const { objects } = at;
  tagBudget?.check();
  const top = { path: tree, id: (await objects.entry(at.top, tree))?.id ?? '' };
  const budgets = {
    added: new Budget(`the tree ${tree}`, maxFiles, tagBudget),
    removed: new Budget(`the tree ${tree}`, Infinity),
  };
  const { added, removed } = base
    ? await walkDiff(objects, { ...top, before: base.id }, budgets)
    : { added: await walk(objects, [top], budgets.added), removed: [] };
  checkNames(added);

  const changesMeaning = ({ entries }: Folder) =>
    entries.some(({ name, kind }) => name === ATTRIBUTES || kind === 'submodule');
  if (base && [...added, ...removed].some(changesMeaning)) throw new NotADiff();
  if (!base || base.usesAttributes) {
    await attributes.addFolders(ancestors(tree));
    for (const { path, id, entries, onBothSides } of added) {
      await attributes.addFolder(path, onBothSides ? await objects.tree(id) : entries);
    }
  }
  return { id: top.id, budgets, added, removed };
}

/** Git is asked about all the trees together. A fault stays with its own tree. */
export async function listTrees<Request extends ListRequest>(
  at: Snapshot,
  requests: Request[],
  open: OpenSubmodule,
): Promise<{ listings: Map<Request, Listing>; errors: Errors<Request> }> {
  const { objects } = at;
  const attributes = new Attributes(objects, at.top);
  // Read ahead in one batch. What fails here fails again below, for its own tree.
  await Promise.allSettled(
    requests.map(async ({ tree, base }) => {
      const top = await objects.entry(at.top, tree);
      if (top && !base) await objects.tree(top.id);
    }),
  );

  // One after another, since each may hold as much as its budget allows.
  const walked = new Map<Request, Walked>();
  const errors = await tryEach(requests, async (request) =>
    walked.set(request, await walkTree(at, request, attributes)),
  );
  // A tag that is too large fails whole, so its other trees are not worth any more work.
  for (const [request, error] of await tryEach(requests, ({ tagBudget }) => tagBudget?.check())) {
    walked.delete(request);
    errors.set(request, error);
  }
  const ignored = await attributes.exportIgnored(() =>
    [...walked].flatMap(([{ tree }, { added, removed }]) =>
      approach(tree).concat(attributePaths(added), attributePaths(removed)),
    ),
  );

  const builders = new Map<Request, [added: ContentBuilder, removed: ContentBuilder]>();
  const unbuilt = await tryEach(walked.keys(), async (request) => {
    const sides = walked.get(request) as Walked;
    const isLeftOut = approach(request.tree).some((path) => ignored.has(path));
    const build = async (side: 'added' | 'removed') => {
      const builder = new ContentBuilder(request.tree, sides.budgets[side], open);
      await builder.add(at, isLeftOut ? [] : sides[side], ignored);
      return builder;
    };
    builders.set(request, [await build('added'), await build('removed')]);
  });
  for (const [request, error] of unbuilt) errors.set(request, error);

  const listings = new Map<Request, Listing>();
  const finish = async (request: Request, [more, less]: [ContentBuilder, ContentBuilder]) => {
    const { id, budgets } = walked.get(request) as Walked;
    const { weight = [0, 0], hasSubmodules = more.hasSubmodules } = request.base ?? {};
    const [files, folders] = budgets.removed.spent;
    budgets.added.carry(weight[0] - files, weight[1] - folders);
    const [added, removed] = await Promise.all([more.finish(), less.finish()]);
    const facts = { id, weight: budgets.added.spent, usesAttributes: attributes.inUse };
    listings.set(request, { ...facts, hasSubmodules, added, removed });
  };
  await Promise.all(
    [...builders].map(([request, pair]) =>
      finish(request, pair).catch((error: unknown) => errors.set(request, error)),
    ),
  );
  return { listings, errors };
}
