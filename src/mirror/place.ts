/** A mirror, as a place that revisions are provided to and that a diff is applied to. */
import type { Writer } from '../decide/apply.js';
import type { TreeChange } from '../decide/diff.js';
import type { Place } from '../decide/provide.js';
import type { RunEvent } from '../model/events.js';
import { treeFailure } from '../model/failure.js';
import { groupBy, tryEach, tryTogether, type Errors } from '../model/groups.js';
import { foldersTo, INDEX, join, LATEST } from '../model/paths.js';
import type { RevisionId } from '../model/revision.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { ContentRoot } from '../root/content-root.js';
import { removeRevisions, writePointers } from '../root/publish.js';
import { Staging } from '../root/staging.js';
import { lstat } from '../system/files.js';
import type { Mirror, Shipment } from './mirror.js';
import type { RootPlan } from './updater.js';

/** One call of the tool for all trees. If that fails, one for each, so that no tree holds back another. */
async function byTree<Item extends { tree: string }>(
  items: Item[],
  act: (some: Item[]) => Promise<unknown>,
): Promise<Errors<Item>> {
  const groups = [...groupBy(items, ({ tree }) => tree).values()];
  const errors = await tryTogether(groups, (some) => act(some.flat()));
  return new Map([...errors].flatMap(([group, error]) => group.map((item) => [item, error])));
}

export class MirrorPlace implements Place, Writer {
  readonly hash;
  /** The entry of each revision that the root lists, and so has whole. */
  private readonly atRoot: Map<string, string>;
  private readonly staging;

  /** `outline` is a local folder with the mirror's indices and links, and its revisions as empty folders. */
  constructor(
    private readonly mirror: Mirror,
    private readonly root: ContentRoot,
    private readonly plan: Pick<RootPlan, 'outcomes' | 'vouchFor'>,
    private readonly outline: ContentRoot,
    readonly disk: TreesOnDisk,
    readonly wantsLink: (tree: string) => boolean,
  ) {
    this.hash = root.hash;
    this.staging = new Staging(outline);
    this.atRoot = new Map(
      plan.outcomes.flatMap(({ listed }) => listed.map(({ revision, entry }) => [revision, entry])),
    );
  }

  look: Place['look'] = (candidate) => {
    const { tree, revision, entry } = candidate;
    const isAtRoot = this.atRoot.get(revision) === entry;
    if (!this.isWhole(candidate)) return isAtRoot ? undefined : 'absent';
    return isAtRoot || treeOn(this.disk, tree).lines.get(revision) === entry ? 'whole' : 'absent';
  };

  supply: Place['supply'] = async (due) => {
    const damaged = await tryEach(due, this.plan.vouchFor);
    const unsent = await this.send(due.filter((candidate) => !damaged.has(candidate)));
    const errors = new Map([...damaged, ...unsent]);
    const events = due
      .filter((candidate) => !errors.has(candidate))
      .map(({ tree, revision }): RunEvent => ({ outcome: 'mirrored', tree, revision }));
    const failed = [...errors].map(
      ([item, error]) => [item, treeFailure(item.tree, error)] as const,
    );
    return { events, failed: new Map(failed) };
  };

  /** The mirror's own index says which of its revisions are whole, so one that was cut short is sent again. */
  isWhole({ tree, revision }: RevisionId): boolean {
    const { lines, revisions } = treeOn(this.disk, tree);
    return lines.has(revision) && revisions.has(revision);
  }

  /** Copies revisions from the root, comparing by checksum any files that the mirror has. */
  async send<Item extends RevisionId>(revisions: Item[]): Promise<Errors<Item>> {
    const { mirror, root, outline } = this;
    const unfit = await tryEach(revisions, (item) => mirror.checkRevision?.(root.folder, item));
    const fit = revisions.filter((item) => !unfit.has(item));
    const unsent = await byTree(fit, (some) => {
      const folders = new Set(some.flatMap(({ tree }) => foldersTo(tree)));
      const newFolders = [...folders].filter((folder) => !lstat(outline.path(folder)));
      const shipments = some.map((item): Shipment => ({ ...item, basis: this.basisOf(item.tree) }));
      return mirror.sendRevisions(root.folder, shipments, newFolders);
    });
    return new Map([...unfit, ...unsent]);
  }

  async writePointers(changes: TreeChange[]): Promise<Errors<TreeChange>> {
    const { mirror, outline } = this;
    const unwritten = await writePointers(this.staging, changes);
    const written = changes.filter((change) => !unwritten.has(change));
    const unsent = await byTree(written, async (some) => {
      const pointers = some.flatMap(({ tree, index, latest }) => [
        { path: join(tree, INDEX), text: index },
        { path: join(tree, LATEST), text: latest },
      ]);
      const paths = (wanted: (text?: string) => boolean) =>
        pointers.filter(({ text }) => wanted(text)).map(({ path }) => path);
      await mirror.sendPointers(outline.folder, paths(Boolean));
      await mirror.remove(
        outline.folder,
        paths((text) => text === ''),
      );
    });
    return new Map([...unwritten, ...unsent]);
  }

  async removeRevisions(revisions: RevisionId[]): Promise<Errors<RevisionId>> {
    const kept = await removeRevisions(this.staging, revisions);
    const unsent = await byTree(revisions, (some) =>
      this.mirror.remove(
        this.outline.folder,
        some.map(({ tree, revision }) => join(tree, revision)),
      ),
    );
    return new Map([...kept, ...unsent]);
  }

  /** The newest revision that both sides have, which a new one can share files with. */
  private basisOf(tree: string): string | undefined {
    for (const revision of treeOn(this.disk, tree).lines.keys()) {
      if (this.atRoot.has(revision) && this.isWhole({ tree, revision })) return revision;
    }
    return undefined;
  }
}
