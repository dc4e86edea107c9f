/** Brings a mirror up to date, by the same steps as the root. */
import fs from 'node:fs';
import { apply } from '../decide/apply.js';
import { diff } from '../decide/diff.js';
import { mirrorHolds, type UnusableTag } from '../decide/holds.js';
import { provide, type TreeOutcome } from '../decide/provide.js';
import type { RetentionRules } from '../decide/retention.js';
import type { Candidate, DesiredTree } from '../model/candidates.js';
import { allOf, type Work } from '../model/events.js';
import { describeFailure, treeFailure, type Failure } from '../model/failure.js';
import { tryEach } from '../model/groups.js';
import { indexText } from '../model/index-text.js';
import { explain } from '../model/problem.js';
import { fileNameFor, revisionPrefix } from '../model/revision.js';
import { treeOn, unreadableTree, type TreesOnDisk } from '../model/tree-on-disk.js';
import { ContentRoot } from '../root/content-root.js';
import type { SiteSettings } from '../sites/settings.js';
import type { RecordStore } from '../system/records.js';
import type { Mirror } from './mirror.js';
import { MirrorPlace } from './place.js';
import { MirrorSites } from './sites.js';
import { PartialFailure } from './tool.js';

export interface Destination {
  /** As in `peghook.mirror`. */
  name: string;
  open(): Mirror;
  /** Others write there too. So no receipt says what it holds, and a link that it has is kept up. */
  hasOtherWriters?: boolean;
}

/** What the root was planned from, and what came of it. */
export interface RootPlan {
  desiredTrees: DesiredTree[];
  unusableTags: UnusableTag[];
  pushed: ReadonlySet<string>;
  rules: RetentionRules;
  outcomes: TreeOutcome[];
  failures: Failure[];
  /** Throws if the root's copy of a revision is not fit to be sent. */
  vouchFor: (candidate: Candidate) => Promise<void>;
}

export class MirrorUpdater {
  private readonly receipts;

  constructor(
    readonly destination: Destination,
    private readonly root: ContentRoot,
    private readonly records: RecordStore,
    private readonly settings: { latestLink: boolean; sites: SiteSettings[] },
  ) {
    const name = `mirrors/${fileNameFor(destination.name)}`;
    this.receipts = records.durable<[tree: string, stamp: string][]>(name, root.folder);
  }

  /** The trees that the mirror is not known to be up to date with. */
  owed(outcomes: TreeOutcome[]): TreeOutcome[] {
    const receipts = new Map(this.destination.hasOtherWriters ? [] : this.receipts.read());
    return outcomes.filter((outcome) => receipts.get(outcome.tree) !== this.stampOf(outcome));
  }

  /** With `full`, every tree is looked at, and every file is compared by checksum. */
  async update(plan: RootPlan, full: boolean): Promise<Work> {
    const { name } = this.destination;
    const outcomes = full ? plan.outcomes : this.owed(plan.outcomes);
    if (outcomes.length === 0) return allOf([]);
    const receipts = new Map(this.receipts.read());
    for (const { tree } of outcomes) receipts.delete(tree);
    this.receipts.write([...receipts]);

    // Not in the root, which may be full or read-only while a retraction waits to reach the mirror.
    const folder = `${this.records.folder}/outlines/${fileNameFor(name)}`;
    const clear = () => fs.rmSync(folder, { recursive: true, force: true });
    try {
      clear();
      fs.mkdirSync(folder, { recursive: true });
      const work = await this.send(
        { ...plan, outcomes },
        new ContentRoot(folder, this.root.hash),
        full,
      );
      const failed = new Set(work.failures.map(({ tree }) => tree));
      for (const outcome of outcomes) {
        if (!failed.has(outcome.tree)) receipts.set(outcome.tree, this.stampOf(outcome));
      }
      this.receipts.write([...receipts]);
      clear();
      return {
        events: work.events.map((event) => ({ ...event, detail: name })),
        failures: work.failures.map(({ tree, cause, cure }) => ({
          what: 'mirror',
          mirror: name,
          tree,
          cause: cause.replace(`${folder}/`, ''),
          cure,
        })),
      };
    } catch (error) {
      return { events: [], failures: [{ what: 'mirror', mirror: name, ...explain(error) }] };
    }
  }

  private async send(plan: RootPlan, outline: ContentRoot, full: boolean) {
    const { outcomes } = plan;
    const mirror = this.destination.open();
    const disk = await surveyMirror(mirror, outline, outcomes);
    const desiredTrees = plan.desiredTrees.filter(({ tree }) => disk.has(tree));
    const keepsLink = (tree: string) =>
      this.destination.hasOtherWriters === true && Boolean(treeOn(disk, tree).latest);
    const wantsLink = (tree: string) =>
      mirror.keepsLinks && (this.settings.latestLink || keepsLink(tree));
    const place = new MirrorPlace(mirror, this.root, plan, outline, disk, wantsLink);

    // A revision that could not be repaired must not be copied over the mirror's good one.
    const damaged = new Set(plan.failures.map(({ revision }) => revision));
    const listed = full ? outcomes.flatMap((outcome) => outcome.listed) : [];
    const unchecked = await place.send(
      listed.filter((line) => !damaged.has(line.revision) && place.isWhole(line)),
    );
    const holds = mirrorHolds(desiredTrees, disk, plan);
    const provided = await provide(desiredTrees, holds, place, plan.rules);
    const sites = new MirrorSites(mirror, this.root, outline, this.settings.sites, outcomes);
    const previews = await sites.sendPreviews(provided.outcomes, place);
    const { changes, failures: unlinked } = diff(previews.outcomes, place);
    const switches = sites.switches(previews.outcomes);
    const applied = await apply({ changes, outcomes: previews.outcomes, switches }, place);

    const failures: Failure[] = [
      ...[...unchecked].map(([{ tree }, error]) => treeFailure(tree, error)),
      ...provided.failures,
      ...previews.failures,
      ...unlinked,
      ...applied.failures,
    ];
    // What the root suffers from too is not the mirror's fault, and has been told.
    const atRoot = new Set(plan.failures.map(describeFailure));
    return {
      events: provided.events,
      failures: failures.filter((failure) => !atRoot.has(describeFailure(failure))),
    };
  }

  /** Stands for all that the mirror should hold, and not hold, of a tree. */
  private stampOf({ tree, listed, previews = [], expired, retracted, hold }: TreeOutcome): string {
    const prefix = revisionPrefix(tree, this.root.hash);
    const gone = [...retracted].filter((revision) => revision.startsWith(prefix)).sort();
    const parts = [indexText(listed), expired.size, gone, this.settings.latestLink];
    const sites = this.settings.sites.filter((site) => site.tree === tree);
    if (sites.length > 0) parts.push(JSON.stringify(sites), indexText(previews));
    return fileNameFor(parts.join() + (hold ? ' held' : ''));
  }
}

/** A tree whose folder cannot be read there holds back no other. */
async function surveyMirror(
  mirror: Mirror,
  outline: ContentRoot,
  outcomes: TreeOutcome[],
): Promise<TreesOnDisk> {
  const trees = outcomes.map(({ tree }) => tree);
  const fetch = (some: string[]) =>
    mirror.fetchOutline(
      new Map(some.map((tree) => [tree, revisionPrefix(tree, outline.hash)])),
      outline.folder,
    );
  const unread = await fetch(trees).catch((error: unknown) => {
    if (!(error instanceof PartialFailure)) throw error;
    return tryEach(trees, (tree) => fetch([tree]));
  });
  const disk = new Map(outline.readTrees(trees));
  for (const [tree, error] of unread ?? []) disk.set(tree, unreadableTree(error));
  return disk;
}
