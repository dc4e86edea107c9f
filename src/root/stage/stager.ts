import { judgeCandidates, type Judged } from '../../content/judge-candidates.js';
import type { Judge, Summary } from '../../content/judge.js';
import type { Candidate } from '../../model/candidates.js';
import type { Progress, RunEvent } from '../../model/events.js';
import { tryEach, type Errors } from '../../model/groups.js';
import type { RevisionId } from '../../model/revision.js';
import { liveIn, treeOn, type TreesOnDisk } from '../../model/tree-on-disk.js';
import type { AdminCommand } from '../../system/admin-command.js';
import { publishRevisions } from '../publish.js';
import type { Staging } from '../staging.js';
import type { Checkout, Order } from './checkout.js';
import { Draft } from './draft.js';
import type { Manifests } from './manifests.js';

/** A revision to share files with. It has a summary only if it is known to be untouched. */
interface Donor {
  folder: string;
  summary?: Summary;
}

/** By tree. */
type Donors = Map<string, Promise<Donor | undefined>>;

/** A finished draft. Its list of content is let go: a rebuild may stage thousands. */
interface Staged extends RevisionId {
  candidate: Candidate;
  folder: string;
  written: string[];
  /** Milliseconds. */
  duration: number;
}

const withOneFile = (judged: Judged): Judged => ({
  ...judged,
  async whole() {
    const content = await judged.whole();
    return { ...content, files: content.files.filter(({ kind }) => kind !== 'link').slice(0, 1) };
  },
});

/** Builds revisions in the staging area, and renames them into the root. */
export class Stager {
  constructor(
    private readonly judge: Judge,
    private readonly checkout: Checkout,
    private readonly manifests: Manifests,
    private readonly staging: Staging,
    private readonly options: { check?: AdminCommand; progress?: Progress },
  ) {}

  async publish(due: Candidate[], disk: TreesOnDisk) {
    const { staging, manifests } = this;
    const { check, progress } = this.options;
    const from = await staging.clock();
    const events: RunEvent[] = [];
    const staged: Staged[] = [];
    const donors: Donors = new Map();
    const last = new Map<string, { candidate: Candidate; summary: Summary; writtenBy: number }>();
    const findDonors = (candidates: Candidate[]) => {
      for (const { tree } of candidates) {
        if (!donors.has(tree)) donors.set(tree, this.donorFor(tree, disk));
      }
    };

    const liveOf = (tree: string) => liveIn(treeOn(disk, tree));

    let started = 0;
    const onCommit = (candidates: Candidate[]) => {
      progress?.('staging', staged.length, due.length);
      started = performance.now();
      // The disk is looked at while git is read, unless a check would leave time for an edit.
      if (!check) findDonors(candidates);
    };
    const onPassed = async (judged: Judged[]) => {
      const rejected = check ? await this.runCheck(check, judged, liveOf, events) : new Map();
      const accepted = judged.filter(({ candidate }) => !rejected.has(candidate));
      findDonors(accepted.map(({ candidate }) => candidate));
      const { built, errors } = await this.build(accepted, donors);
      const duration = Math.round(performance.now() - started);
      const writtenBy = built.length > 0 ? await staging.clock() : 0;
      for (const { candidate, commit, summary, draft } of built) {
        const { tree, revision } = candidate;
        const { folder, written } = draft;
        staged.push({ candidate, tree, revision, folder, written, duration });
        // While the next check runs, somebody may edit a file that this draft shares with the site.
        donors.set(tree, Promise.resolve({ folder, summary: check ? undefined : summary }));
        last.set(tree, { candidate, summary, writtenBy });
        if (summary.usesAttributes) manifests.originOf(revision).write(commit);
        else manifests.originOf(revision).clear();
      }
      return new Map<Candidate, unknown>([...rejected, ...errors]);
    };
    const errors = await judgeCandidates(this.judge, due, true, { onCommit, onPassed });

    const unpublished = await publishRevisions(staging.root, staged);
    for (const item of staged) {
      const { candidate, tree, revision, duration } = item;
      if (unpublished.has(item)) errors.set(candidate, unpublished.get(item));
      else
        events.push({ outcome: 'published', tag: candidate.tags[0].tag, tree, revision, duration });
    }
    const to = await staging.clock();
    for (const [tree, { candidate, summary, writtenBy }] of last) {
      if (!errors.has(candidate)) manifests.save(tree, { summary, seal: { from, to, writtenBy } });
    }
    return { events, errors };
  }

  /** Publishes nothing, and gives the error if there is one. With no check, one file is enough to try the checkout. */
  async rehearse(candidate: Candidate, previous?: string): Promise<unknown> {
    const { check } = this.options;
    const onPassed = async (judged: Judged[]) =>
      check
        ? this.runCheck(check, judged, () => previous, [])
        : (await this.build(judged.map(withOneFile), new Map())).errors;
    return (await judgeCandidates(this.judge, [candidate], true, { onPassed })).get(candidate);
  }

  private async donorFor(tree: string, disk: TreesOnDisk): Promise<Donor | undefined> {
    const { root } = this.staging;
    const summary = (await this.manifests.ifIntact(tree))?.summary;
    if (summary) return { folder: root.path(tree, summary.revision), summary };
    const onDisk = treeOn(disk, tree);
    const revision = [...onDisk.lines.keys(), ...onDisk.revisions].find((r) =>
      onDisk.revisions.has(r),
    );
    return revision ? { folder: root.path(tree, revision) } : undefined;
  }

  /** The check gets a copy of its own: through a shared file, it could change what is live. */
  private async runCheck(
    check: AdminCommand,
    all: Judged[],
    previousOf: (tree: string) => string | undefined,
    events: RunEvent[],
  ) {
    const { built, errors } = await this.build(all, new Map());
    for (const { candidate, draft } of built) {
      const previous = previousOf(candidate.tree);
      const { event, error } = await check.run(candidate, draft.folder, previous);
      events.push(event);
      if (error) errors.set(candidate, error);
      this.staging.discard(draft.folder);
    }
    return errors;
  }

  private async build(all: Judged[], donors: Donors) {
    const orders: (Judged & Order)[] = [];
    const undrafted = await tryEach(all, async (judged) => {
      const { candidate, summary, base, added, removed, whole } = judged;
      const { tree } = candidate;
      const donor = await donors.get(tree);
      const folder = await this.staging.newFolder();
      const draft =
        base && donor?.summary === base
          ? new Draft(folder, added, { folder: donor.folder, without: removed, files: base.files })
          : new Draft(folder, await whole(), donor);
      const isPlain = !summary.usesAttributes && !summary.hasSubmodules;
      // If every file has changed and none can be left out, the diff already lists them all.
      const isAll = isPlain && added.files.length === summary.files;
      const all = isAll ? () => Promise.resolve(added) : whole;
      orders.push({ ...judged, tree, draft, files: summary.files, isPlain, whole: all });
    });
    const unfilled = await this.checkout.fill(orders);
    for (const { draft } of unfilled.keys()) this.staging.discard(draft.folder);

    const errors: Errors<Candidate> = new Map();
    for (const [{ candidate }, error] of [...undrafted, ...unfilled]) errors.set(candidate, error);
    return { built: orders.filter((order) => !unfilled.has(order)), errors };
  }
}
