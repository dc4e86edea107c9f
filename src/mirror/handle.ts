/** One configured mirror: its receipts, and how it is read. What it gets is decided in decide/mirrors.ts. */
import fs from 'node:fs';
import {
  updateMirror,
  type MirrorHandle,
  type MirrorPlace,
  type Receipts,
  type RootResult,
} from '../decide/mirrors.js';
import type { TreeOutcome } from '../decide/place.js';
import { tryEach } from '../model/groups.js';
import { fileNameFor, revisionPrefix } from '../model/revision.js';
import { unreadableTree, type TreeOnDisk } from '../model/tree-on-disk.js';
import { ContentRoot } from '../root/content-root.js';
import type { SiteSettings } from '../sites/settings.js';
import { removePath } from '../system/files.js';
import type { RecordStore } from '../system/records.js';
import type { Mirror } from './mirror.js';
import { ReachedMirror, type OpenedMirror } from './place.js';
import { MirrorSites } from './sites.js';
import { PartialFailure } from './tool.js';

export interface Destination {
  /** As in `peghook.mirror`. */
  name: string;
  open(): Mirror;
  /** Others write there too, as on the server of `peg sync`. A `latest` link that they made is kept up to date. */
  hasOtherWriters?: boolean;
}

/** What all mirrors are copied from. */
export interface MirrorSource extends Pick<OpenedMirror, 'root' | 'checkAtRoot'> {
  records: RecordStore;
  settings: { latestLink: boolean; sites: SiteSettings[] };
  removedSites: SiteSettings[];
}

function emptyFolder(folder: string): void {
  removePath(folder);
  fs.mkdirSync(folder, { recursive: true });
}

/** A tree whose folder cannot be read on the mirror holds back no other. */
async function readTrees(
  mirror: Mirror,
  outline: ContentRoot,
  trees: string[],
  linkFolders: string[],
) {
  const fetch = (some: string[]) => {
    const prefixes = new Map(some.map((tree) => [tree, revisionPrefix(tree, outline.hash)]));
    return mirror.fetchOutline(prefixes, outline.folder, linkFolders);
  };
  const unread = await fetch(trees).catch((error: unknown) => {
    if (!(error instanceof PartialFailure)) throw error;
    return tryEach(trees, (tree) => fetch([tree]));
  });
  const disk = new Map(outline.readTrees(trees));
  for (const [tree, error] of unread ?? []) disk.set(tree, unreadableTree(error));
  return disk;
}

export class ConfiguredMirror implements MirrorHandle {
  readonly name;
  readonly hasOtherWriters;
  readonly settings;
  private readonly receipts;
  private readonly outline;

  constructor(
    private readonly destination: Destination,
    private readonly source: MirrorSource,
  ) {
    const { records, root, settings } = source;
    const fileName = fileNameFor(destination.name);
    this.name = destination.name;
    this.hasOtherWriters = destination.hasOtherWriters ?? false;
    this.settings = settings;
    this.receipts = records.durable<[tree: string, receipt: string][]>(
      `mirrors/${fileName}`,
      root.folder,
    );
    // Not in the root, which may be full or read-only while a retraction waits to reach the mirror.
    this.outline = new ContentRoot(`${records.folder}/outlines/${fileName}`, root.hash);
  }

  readReceipts(): Receipts {
    return new Map(this.receipts.read());
  }

  writeReceipts(receipts: Receipts): void {
    this.receipts.write([...receipts]);
  }

  async open(outcomes: TreeOutcome[], sought: Set<string>): Promise<MirrorPlace> {
    const { outline, settings, hasOtherWriters } = this;
    const { root, removedSites, checkAtRoot } = this.source;
    const mirror = this.destination.open();
    const { keepsLinks } = mirror;
    const trees = outcomes.map(({ tree }) => tree);
    if (sought.size > 0) {
      emptyFolder(outline.folder);
      await mirror.fetchFolders(outline.folder);
      trees.push(...outline.treesHolding((revision) => sought.has(revision)));
    }

    const inScope = (sites: SiteSettings[]) =>
      sites.filter(({ tree }) => keepsLinks && trees.includes(tree));
    const sites = new MirrorSites(
      mirror,
      root,
      outline,
      inScope(settings.sites),
      inScope(removedSites),
    );
    emptyFolder(outline.folder);
    const disk = await readTrees(mirror, outline, trees, sites.previewFolders);
    const sendable = outcomes.flatMap(({ listed, previews }) =>
      keepsLinks ? [...previews, ...listed] : listed,
    );
    const atRoot = new Map(sendable.map(({ revision, entry }) => [revision, entry]));
    const wantsLink = ({ latest }: TreeOnDisk) =>
      keepsLinks && (settings.latestLink || (hasOtherWriters && latest !== undefined));
    return new ReachedMirror(
      { mirror, root, outline, sites, atRoot, wantsLink, checkAtRoot },
      disk,
    );
  }

  /** Messages name paths as they are on the mirror, not in the outline. */
  async update(root: RootResult, full: boolean) {
    const { folder } = this.outline;
    const result = await updateMirror(this, root, full);
    // The next visit empties the outline too, so it may stay.
    await fs.promises.rm(folder, { recursive: true, force: true }).catch(() => undefined);
    const failures = result.failures.map((one) => ({
      ...one,
      cause: one.cause.replace(`${folder}/`, ''),
    }));
    return { ...result, failures };
  }
}
