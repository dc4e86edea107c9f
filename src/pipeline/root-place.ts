/** The content root, as a place to reconcile. */
import { failureOf, judgeCandidates } from '../content/judge-candidates.js';
import type { Availability, Place, Supplied, TreeChange, TreeOutcome } from '../decide/place.js';
import type { Reconciled } from '../decide/reconcile.js';
import type { Candidate } from '../model/candidates.js';
import type { RunEvent } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import { tryEach, type Errors } from '../model/groups.js';
import { join } from '../model/paths.js';
import { Problem } from '../model/problem.js';
import type { RevisionId } from '../model/revision.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import { TimeMender } from '../root/file-times.js';
import { pruneFolders, removeRevisions, writePointers } from '../root/publish.js';
import { diffLinks, shownPreviews } from '../sites/links/diff.js';
import { linkSwitch, type LinkSwitch } from '../sites/links/switch.js';
import { lstat } from '../system/files.js';
import type { PipelineContext } from './context.js';
import type { Tools } from './tools.js';

interface RootOptions {
  /** Gives a candidate's failure in an earlier run, if it is not to be tried again. */
  standingFailure: (candidate: Candidate) => Failure | undefined;
  /** Whether every link of the sites is to be looked at, and not only those that should have changed. */
  full: boolean;
  dryRun: boolean;
}

const halfRemoved = (path: string) =>
  new Problem(
    `${path} is partly deleted, and the rest cannot be`,
    'on the host, delete that folder, then run peghook sync',
  );

export class RootPlace implements Place<LinkSwitch> {
  constructor(
    private readonly context: PipelineContext,
    private readonly tools: Tools,
    private readonly options: RootOptions,
    readonly disk: TreesOnDisk,
  ) {}

  reopen(): RootPlace {
    const { context, tools, options } = this;
    return new RootPlace(context, tools, options, context.root.readTrees(this.disk.keys()));
  }

  wantsLink(): boolean {
    return this.context.settings.latestLink;
  }

  availability(candidate: Candidate): Availability | undefined {
    const { root } = this.context;
    const { tree, revision, entry } = candidate;
    const { revisions, lines } = treeOn(this.disk, tree);
    if (revisions.has(revision) && !lines.has(revision) && lstat(root.removalNote(revision)))
      return failureOf(candidate, halfRemoved(root.path(tree, revision)));
    const isWhole =
      revisions.has(revision) && (lines.get(revision) === entry || root.holdsEntry(candidate));
    return isWhole ? 'whole' : this.options.standingFailure(candidate);
  }

  async supply(due: Candidate[]): Promise<Supplied> {
    const hasFolder = ({ tree, revision }: Candidate) =>
      treeOn(this.disk, tree).revisions.has(revision);
    // These have their folder, but not their entry. The judge says whether the tag is wrong, or a file was lost.
    const wrongEntries = await judgeCandidates(this.tools.judge, due.filter(hasFolder), false);
    const { events, errors } = await this.publish(due.filter((candidate) => !hasFolder(candidate)));
    const failed = [...wrongEntries, ...errors].map(
      ([candidate, error]) => [candidate, failureOf(candidate, error)] as const,
    );
    return { events, failed: new Map(failed) };
  }

  shownPreviews(tree: string): string[] {
    return shownPreviews(this.context.root, this.context.settings.sites, tree);
  }

  async siteSwitches(outcomes: TreeOutcome[]) {
    const { root, settings, records } = this.context;
    const { staging, reload } = this.tools;
    const { full, dryRun } = this.options;
    const { linkChanges, failures } = await diffLinks(root, settings.sites, outcomes, this.disk, {
      distrustStamp: full || staging.afterCrash,
      records: full || dryRun ? undefined : records,
    });
    const switches = linkChanges.map((change) =>
      linkSwitch(staging, change, outcomes, () => reload.voidReceipt(change.site)),
    );
    return { switches, failures };
  }

  async writePointers(changes: TreeChange[]): Promise<Errors<TreeChange>> {
    const { staging, afterDeploy } = this.tools;
    afterDeploy?.voidReceipts(changes);
    // A revision that was restored, or written before `latestLink` was set, lacks the file times that the link needs.
    const timeMender = new TimeMender(staging);
    await tryEach(changes, async ({ tree, before, latest = '' }) => {
      if (before.revisions.has(latest)) await timeMender.mendBelow([join(tree, latest)]);
    });
    return writePointers(staging, changes);
  }

  /** Deleting a hard link sets the ctime of the file that stays. So a seal that held until now is extended past that. */
  async removeRevisions(revisions: RevisionId[]): Promise<Errors<RevisionId>> {
    const { staging, manifests } = this.tools;
    const trees = [...new Set(revisions.map(({ tree }) => tree))];
    const intact = await Promise.all(trees.map((tree) => manifests.ifIntact(tree)));
    const errors = await removeRevisions(staging, revisions);
    const to = intact.some(Boolean) ? await staging.clock().catch(() => undefined) : undefined;
    trees.forEach((tree, i) => {
      const manifest = intact[i];
      if (manifest && to) manifests.save(tree, { ...manifest, seal: { ...manifest.seal, to } });
    });
    return errors;
  }

  /** Removes the folders of the trees that have lost their last revision, in this run or in one that died. */
  async removeEmptyTrees({ applied, changes }: Reconciled): Promise<void> {
    const changed = new Set(changes.map(({ tree }) => tree));
    await tryEach(applied, ({ tree, listed }) => {
      const isEmptied = listed.length === 0 && (this.tools.staging.afterCrash || changed.has(tree));
      if (isEmptied && !treeOn(this.disk, tree).obstacle) pruneFolders(this.context.root, tree);
    });
  }

  /** A dry run has no stager, and only judges. */
  private async publish(
    due: Candidate[],
  ): Promise<{ events: RunEvent[]; errors: Errors<Candidate> }> {
    const { stager, judge } = this.tools;
    if (!stager || due.length === 0)
      return { events: [], errors: await judgeCandidates(judge, due, false) };
    // If the root cannot be written at all, the run goes on, since retractions must still reach the mirrors.
    return stager.publish(due, this.disk).catch((error: unknown) => ({
      events: [],
      errors: new Map(due.map((candidate) => [candidate, error])),
    }));
  }
}
