import { judgeCandidates, type Judged } from '../../content/judge-candidates.js';
import type { Judge, RevisionSummary } from '../../content/judge.js';
import type { Candidate } from '../../model/candidates.js';
import type { ContentFile } from '../../model/content.js';
import type { Progress, RunEvent } from '../../model/events.js';
import { tryEach, type Errors } from '../../model/groups.js';
import type { RevisionId } from '../../model/revision.js';
import { liveIn, treeOn, type TreesOnDisk } from '../../model/tree-on-disk.js';
import type { AdminCommand } from '../../system/admin-command.js';
import type { TimedRevisions } from '../file-times.js';
import { publishRevisions } from '../publish.js';
import type { Staging } from '../staging.js';
import type { Checkout, DraftJob } from './checkout.js';
import { Draft } from './draft.js';
import type { Manifests } from './manifests.js';

/** A revision or draft that the next one shares files with. It has a summary only if it is known to be intact. */
interface Earlier {
  folder: string;
  summary?: RevisionSummary;
}

type EarlierByTree = Map<string, Promise<Earlier | undefined>>;

/** A finished draft, without its list of files, since a rebuild may hold thousands of these in memory. */
interface Staged extends RevisionId {
  candidate: Candidate;
  folder: string;
  written: string[];
  /** Milliseconds. */
  duration: number;
  advice: string[];
}

/** What a tree's new manifest is made from. */
interface LastDraft {
  candidate: Candidate;
  summary: RevisionSummary;
  writtenBy: number;
}

export interface StagerOptions {
  timed: TimedRevisions;
  check?: AdminCommand;
  /** Gives the `advice` of a revision's event. A file that has changed is in both lists. */
  advise: (tree: string, added: ContentFile[], removed: ContentFile[]) => string[];
  progress?: Progress;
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
    private readonly options: StagerOptions,
  ) {}

  async publish(due: Candidate[], disk: TreesOnDisk) {
    const { staging, manifests } = this;
    const { check, advise, progress } = this.options;
    const from = await staging.clock();
    const events: RunEvent[] = [];
    const staged: Staged[] = [];
    const earlierByTree: EarlierByTree = new Map();
    const lastOfTree = new Map<string, LastDraft>();
    const findEarlier = (candidates: Candidate[]) => {
      for (const { tree } of candidates) {
        if (!earlierByTree.has(tree)) earlierByTree.set(tree, this.earlierOnDisk(tree, disk));
      }
    };

    const liveOf = (tree: string) => liveIn(treeOn(disk, tree));

    let started = 0;
    const onCommit = (candidates: Candidate[]) => {
      progress?.('staging', staged.length, due.length);
      started = performance.now();
      // Check the seal while git is being read. With a `check` it must wait: a file could be edited meanwhile.
      if (!check) findEarlier(candidates);
    };
    const onPassed = async (judged: Judged[]) => {
      const rejected = check ? await this.runCheck(check, judged, liveOf, events) : new Map();
      const accepted = judged.filter(({ candidate }) => !rejected.has(candidate));
      findEarlier(accepted.map(({ candidate }) => candidate));
      const { built, errors } = await this.build(accepted, earlierByTree);
      const duration = Math.round(performance.now() - started);
      const writtenBy = built.length > 0 ? await staging.clock() : 0;
      for (const { candidate, commit, summary, draft, added, removed } of built) {
        const { tree, revision } = candidate;
        const { folder, written } = draft;
        const advice = advise(tree, added.files, removed.files);
        staged.push({ candidate, tree, revision, folder, written, duration, advice });
        // While the next check runs, somebody may edit a published file that this draft shares.
        earlierByTree.set(tree, Promise.resolve({ folder, summary: check ? undefined : summary }));
        lastOfTree.set(tree, { candidate, summary, writtenBy });
        if (summary.usesAttributes) manifests.originOf(revision).write(commit);
        else manifests.originOf(revision).clear();
      }
      return new Map<Candidate, unknown>([...rejected, ...errors]);
    };
    const errors = await judgeCandidates(this.judge, due, true, { onCommit, onPassed });

    const unpublished = await publishRevisions(staging.root, staged);
    for (const item of staged) {
      const { candidate, tree, revision, duration } = item;
      const advice = item.advice.length > 0 ? { advice: item.advice } : {};
      if (unpublished.has(item)) errors.set(candidate, unpublished.get(item));
      else
        events.push({
          outcome: 'published',
          tag: candidate.tags[0].tag,
          tree,
          revision,
          duration,
          ...advice,
        });
    }
    const to = await staging.clock();
    for (const [tree, { candidate, summary, writtenBy }] of lastOfTree) {
      if (errors.has(candidate)) continue;
      const hasContentTimes = this.needsContentTimes(tree);
      manifests.save(tree, { summary, seal: { from, to, writtenBy }, hasContentTimes });
    }
    return { events, errors };
  }

  /** For `doctor`: runs the check on a copy, or with no check, checks out one file. Gives the error, if any. */
  async rehearse(candidate: Candidate, previous?: string): Promise<unknown> {
    const { check } = this.options;
    const onPassed = async (judged: Judged[]) =>
      check
        ? this.runCheck(check, judged, () => previous, [])
        : (await this.build(judged.map(withOneFile))).errors;
    return (await judgeCandidates(this.judge, [candidate], true, { onPassed })).get(candidate);
  }

  /** The revision that was written last, if its files can be shared without hashing them. Otherwise the newest that is there. */
  private async earlierOnDisk(tree: string, disk: TreesOnDisk): Promise<Earlier | undefined> {
    const { root } = this.staging;
    const manifest = await this.manifests.ifIntact(tree);
    if (manifest && (manifest.hasContentTimes || !this.needsContentTimes(tree))) {
      const { summary } = manifest;
      return { folder: root.path(tree, summary.revision), summary };
    }
    const { lines, revisions } = treeOn(disk, tree);
    const revision = [...lines.keys(), ...revisions].find((name) => revisions.has(name));
    return revision ? { folder: root.path(tree, revision) } : undefined;
  }

  private needsContentTimes(tree: string): boolean {
    return this.options.timed(tree) !== 'none';
  }

  /** The check gets a copy that shares no file, since it could change what is live through a hard link. */
  private async runCheck(
    check: AdminCommand,
    all: Judged[],
    previousOf: (tree: string) => string | undefined,
    events: RunEvent[],
  ) {
    const { built, errors } = await this.build(all);
    for (const { candidate, draft } of built) {
      const previous = previousOf(candidate.tree);
      const { event, error } = await check.run(candidate, draft.folder, previous);
      events.push(event);
      if (error) errors.set(candidate, error);
      this.staging.discard(draft.folder);
    }
    return errors;
  }

  private async build(all: Judged[], earlierByTree: EarlierByTree = new Map()) {
    const jobs: (Judged & DraftJob)[] = [];
    const undrafted = await tryEach(all, async (judged) => {
      const { candidate, summary, base, added, removed, whole } = judged;
      const { tree } = candidate;
      const earlier = await earlierByTree.get(tree);
      // The judge's diff is of use only if it starts from the revision whose files are shared.
      const intact =
        base && earlier?.summary === base ? { files: base.files, without: removed } : undefined;
      const draft = new Draft(await this.staging.newFolder(), intact ? added : await whole(), {
        predecessor: earlier && { folder: earlier.folder, intact },
        withContentTimes: this.needsContentTimes(tree),
      });
      const isPlain = !summary.usesAttributes && !summary.hasSubmodules;
      // If every file has changed and none can be left out, the diff already lists them all.
      const isAll = isPlain && added.files.length === summary.files;
      const listAll = isAll ? () => Promise.resolve(added) : whole;
      jobs.push({ ...judged, tree, draft, files: summary.files, isPlain, whole: listAll });
    });
    const unfilled = await this.checkout.fill(jobs);
    for (const { draft } of unfilled.keys()) this.staging.discard(draft.folder);

    const errors: Errors<Candidate> = new Map();
    for (const [{ candidate }, error] of [...undrafted, ...unfilled]) errors.set(candidate, error);
    return { built: jobs.filter((job) => !unfilled.has(job)), errors };
  }
}
