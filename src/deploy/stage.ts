import { liveIn } from '../model/changes.js';
import { columnsOf } from '../model/inventory.js';
import type { Revision } from '../model/plan.js';
import { Donor, type Manifest } from '../site/donor.js';
import { Draft } from '../site/draft.js';
import { byCommit, checkContent, checkUnwritten, type Sound } from './check-content.js';
import { fillDrafts, type Job } from './checkout.js';
import type { Run } from './run.js';
import { runStep } from './steps.js';

export interface Staged {
  target: Revision;
  draft: Pick<Draft, 'folder' | 'written'>;
  /** Milliseconds. */
  duration: number;
}

/** Builds missing revisions in the staging area. */
export class Stager {
  private readonly staged = new Map<string, Staged>();
  /** The last revision that was staged for each tree, which the next one shares files with. */
  private readonly last = new Map<string, { folder: string; manifest: Manifest }>();

  constructor(private readonly run: Run) {}

  /** A failure changes the plan, and may call for an older revision, so this goes on until it rests. */
  async stageMissing(): Promise<Staged[]> {
    const { ledger, context } = this.run;
    for (;;) {
      await checkUnwritten(this.run, true);
      const { missing } = ledger;
      const due = missing.filter(({ revision }) => !this.staged.has(revision));
      if (due.length === 0)
        return missing.flatMap(({ revision }) => this.staged.get(revision) ?? []);
      const donors = this.publishedDonors();
      let done = 0;
      for (const [commit, revisions] of byCommit(due)) {
        context.progress?.('staging', done, due.length);
        await this.stageCommit(commit, revisions, donors);
        done += revisions.length;
      }
    }
  }

  /** Records what was written, once nothing of this run will link or unlink its files again. */
  async seal(): Promise<void> {
    const { staging, lister, context } = this.run;
    const sealedAt = this.last.size > 0 ? await staging.clock() : 0;
    for (const [tree, { manifest }] of this.last) {
      if (context.site.survey(tree).revisions.has(manifest.revision)) {
        lister.manifests.save(tree, { ...manifest, sealedAt });
      }
    }
  }

  private async stageCommit(commit: string, due: Revision[], donors: Map<string, string>) {
    const { run } = this;
    const started = performance.now();
    const openDonors = () =>
      new Map(due.map(({ tree, revision }) => [revision, this.donor(tree, donors.get(revision))]));
    // Donors are examined while the content is listed, unless a check comes in between.
    const early = run.context.settings.check ? undefined : openDonors();
    let sound = await checkContent(run, commit, due, true);
    if (!early) sound = await this.passCheck(sound);
    const built = await this.build(sound, early ?? openDonors());
    const writtenBy = built.length > 0 ? await run.staging.clock() : 0;
    const duration = Math.round(performance.now() - started);

    for (const { target, draft } of built) {
      const { tree, revision } = target;
      // The list of content is let go: a rebuild may stage thousands of revisions.
      const { folder, written, content } = draft;
      this.staged.set(revision, { target, draft: { folder, written }, duration });
      this.last.set(tree, {
        folder,
        manifest: { revision, files: columnsOf(content), writtenBy },
      });
    }
  }

  /** The check gets a copy of its own: through a shared file, it could change what is live. */
  private async passCheck(sound: Sound[]): Promise<Sound[]> {
    const { context, ledger, staging } = this.run;
    const passed: Sound[] = [];
    for (const { target, draft } of await this.build(sound)) {
      const previous = liveIn(context.site.survey(target.tree));
      await runStep(this.run, 'check', target, draft.folder, previous).then(
        () => passed.push({ target, content: draft.content }),
        (error: unknown) => ledger.failRevision(target, error),
      );
      staging.discard(draft.folder);
    }
    return passed;
  }

  private async build(sound: Sound[], donors?: Map<string, Promise<Donor> | undefined>) {
    const { staging, ledger } = this.run;
    const jobs: (Job & { target: Revision })[] = [];
    const giveUp = (target: Revision, folder: string, error: unknown) => {
      ledger.failRevision(target, error);
      staging.discard(folder);
    };
    for (const { target, content } of sound) {
      const folder = await staging.newFolder();
      try {
        const draft = new Draft(folder, content);
        draft.expect(content.files, await donors?.get(target.revision));
        jobs.push({ target, tree: target.tree, draft });
      } catch (error) {
        giveUp(target, folder, error);
      }
    }
    await fillDrafts(this.run, jobs);
    for (const { target, draft, error } of jobs) if (error) giveUp(target, draft.folder, error);
    return jobs.filter(({ error }) => !error);
  }

  private donor(tree: string, published?: string): Promise<Donor> | undefined {
    const staged = this.last.get(tree);
    const { revisions } = this.run.context.site.survey(tree);
    if (staged && !revisions.has(staged.manifest.revision))
      return Donor.open(staged.folder, staged.manifest);
    if (!published) return undefined;
    const manifest = this.run.lister.manifests.of(tree);
    const folder = this.run.context.site.path(tree, published);
    return Donor.open(folder, manifest?.revision === published ? manifest : undefined);
  }

  /** For each missing revision, the nearest older one on the disk, or failing that the oldest there. */
  private publishedDonors(): Map<string, string> {
    const donors = new Map<string, string>();
    for (const { tree, kept, expired } of this.run.ledger.trees) {
      const { revisions } = this.run.context.site.survey(tree);
      const oldestFirst = [...kept, ...expired].map(({ revision }) => revision).reverse();
      let nearest = oldestFirst.find((revision) => revisions.has(revision));
      for (const revision of oldestFirst) {
        if (revisions.has(revision)) nearest = revision;
        else if (nearest) donors.set(revision, nearest);
      }
    }
    return donors;
  }
}
