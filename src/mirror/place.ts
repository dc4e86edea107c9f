/** A mirror that has been read, as a place to reconcile. */
import fs from 'node:fs';
import { availabilityOnMirror, isWholeOnMirror, type MirrorPlace } from '../decide/mirrors.js';
import type {
  Availability,
  IndexLine,
  Supplied,
  TreeChange,
  TreeOutcome,
} from '../decide/place.js';
import type { Candidate } from '../model/candidates.js';
import type { RunEvent } from '../model/events.js';
import { treeFailure, type Failure } from '../model/failure.js';
import { groupBy, tryEach, tryTogether, type Errors } from '../model/groups.js';
import { foldersTo, INDEX, join, LATEST } from '../model/paths.js';
import type { RevisionId } from '../model/revision.js';
import { osPath } from '../model/text.js';
import { treeOn, type TreeOnDisk, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { ContentRoot } from '../root/content-root.js';
import { removeRevisions, writePointers } from '../root/publish.js';
import { Staging } from '../root/staging.js';
import { lstat } from '../system/files.js';
import type { Mirror, Shipment } from './mirror.js';
import type { MirrorSites } from './sites.js';

export interface OpenedMirror {
  mirror: Mirror;
  root: ContentRoot;
  outline: ContentRoot;
  sites: MirrorSites;
  /** The entry of each revision that the root has whole, and that this mirror may get. */
  atRoot: Map<string, string>;
  wantsLink: (onMirror: TreeOnDisk) => boolean;
  /** Throws if the root's copy of a revision is not fit to be sent. */
  checkAtRoot: (candidate: Candidate) => Promise<void>;
}

/** One call of the tool for all trees. If that fails, one for each, so that no tree holds back another. */
async function byTree<Item extends { tree: string }>(
  items: Item[],
  act: (some: Item[]) => Promise<unknown>,
): Promise<Errors<Item>> {
  const groups = [...groupBy(items, ({ tree }) => tree).values()];
  const errors = await tryTogether(groups, (some) => act(some.flat()));
  return new Map([...errors].flatMap(([group, error]) => group.map((item) => [item, error])));
}

export class ReachedMirror implements MirrorPlace {
  private readonly staging;

  constructor(
    private readonly opened: OpenedMirror,
    readonly disk: TreesOnDisk,
  ) {
    this.staging = new Staging(opened.outline);
  }

  reopen(): ReachedMirror {
    const readable = [...this.disk].flatMap(([tree, { obstacle }]) => (obstacle ? [] : tree));
    return new ReachedMirror(
      this.opened,
      new Map([...this.disk, ...this.opened.outline.readTrees(readable)]),
    );
  }

  wantsLink(tree: string): boolean {
    return this.opened.wantsLink(treeOn(this.disk, tree));
  }

  availability(candidate: Candidate): Availability | undefined {
    const { tree, revision } = candidate;
    return availabilityOnMirror(
      candidate,
      treeOn(this.disk, tree),
      this.opened.atRoot.get(revision),
    );
  }

  async supply(due: Candidate[]): Promise<Supplied> {
    const damaged = await tryEach(due, this.opened.checkAtRoot);
    const unsent = await this.send(due.filter((candidate) => !damaged.has(candidate)));
    const errors = new Map([...damaged, ...unsent]);
    const events = due
      .filter((candidate) => !errors.has(candidate))
      .map(({ tree, revision }): RunEvent => ({ outcome: 'mirrored', tree, revision }));
    const failed = [...errors].map(
      ([item, error]) => [item, treeFailure(item.tree, error)] as const,
    );
    return { events, failed: new Map(failed) };
  }

  async recheck(lines: IndexLine[]): Promise<Failure[]> {
    const errors = await this.send(lines.filter((line) => this.isWhole(line)));
    return [...errors].map(([{ tree }, error]) => treeFailure(tree, error));
  }

  shownPreviews(tree: string): string[] {
    return this.opened.sites.shownPreviews(tree);
  }

  siteSwitches(outcomes: TreeOutcome[]) {
    return Promise.resolve({ switches: this.opened.sites.switches(outcomes), failures: [] });
  }

  async writePointers(changes: TreeChange[]): Promise<Errors<TreeChange>> {
    const { mirror, outline } = this.opened;
    const unwritten = await writePointers(this.staging, changes);
    const written = changes.filter((change) => !unwritten.has(change));
    const unsent = await byTree(written, async (some) => {
      const pointers = some.flatMap(({ tree, index, latest }) => [
        { path: join(tree, INDEX), text: index },
        { path: join(tree, LATEST), text: latest },
      ]);
      const replaced = pointers.flatMap(({ path, text }) => (text ? path : []));
      const removed = pointers.flatMap(({ path, text }) => (text === '' ? path : []));
      await mirror.sendPointers(outline.folder, replaced);
      await mirror.remove(outline.folder, removed);
    });
    return new Map([...unwritten, ...unsent]);
  }

  async removeRevisions(revisions: RevisionId[]): Promise<Errors<RevisionId>> {
    const { mirror, outline } = this.opened;
    const kept = await removeRevisions(this.staging, revisions);
    const unsent = await byTree(revisions, (some) =>
      mirror.remove(
        outline.folder,
        some.map(({ tree, revision }) => join(tree, revision)),
      ),
    );
    return new Map([...kept, ...unsent]);
  }

  private isWhole({ tree, revision }: RevisionId): boolean {
    return isWholeOnMirror(revision, treeOn(this.disk, tree));
  }

  /** Copies revisions from the root. Any file that the mirror has already is compared by checksum. */
  private async send<Item extends RevisionId>(revisions: Item[]): Promise<Errors<Item>> {
    const { mirror, root, outline } = this.opened;
    const unfit = await tryEach(revisions, (item) => mirror.checkRevision?.(root.folder, item));
    const fit = revisions.filter((item) => !unfit.has(item));
    const unsent = await byTree(fit, async (some) => {
      const folders = new Set(some.flatMap(({ tree }) => foldersTo(tree)));
      const newFolders = [...folders].filter((folder) => !lstat(outline.path(folder)));
      const shipments = some.map((item): Shipment => ({ ...item, basis: this.basisOf(item.tree) }));
      await mirror.sendRevisions(root.folder, shipments, newFolders);
      for (const { tree, revision } of some)
        fs.mkdirSync(osPath(outline.path(tree, revision)), { recursive: true });
    });
    return new Map([...unfit, ...unsent]);
  }

  /** The newest revision that both sides have, which a new one can share files with. */
  private basisOf(tree: string): string | undefined {
    const listed = [...treeOn(this.disk, tree).lines.keys()];
    return listed.find(
      (revision) => this.opened.atRoot.has(revision) && this.isWhole({ tree, revision }),
    );
  }
}
