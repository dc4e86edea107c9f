import { setImmediate as nextTurn } from 'node:timers/promises';
import { checkoutPaths } from '../model/checkout-paths.js';
import { pathInCommit, type ContentFile } from '../model/content.js';
import { groupBy } from '../model/groups.js';
import { join } from '../model/paths.js';
import type { Draft } from '../site/draft.js';
import type { Run } from './run.js';

export interface Job {
  tree: string;
  draft: Draft;
  error?: unknown;
}

/** So few can be named one by one, with no look at the others. */
const FEW_FILES = 200;

/** The pathspecs for what a draft lacks from one commit. */
function pathsFor({ content, lacking }: Draft, commit: string): string[] {
  if (lacking.size <= FEW_FILES && lacking.size < content.files.length / 2) {
    return [...lacking].filter(({ source }) => source.commit === commit).map(pathInCommit);
  }
  const sources = new Set([...lacking].map(({ source }) => source));
  return [...sources]
    .filter((source) => source.commit === commit)
    .flatMap((source) => {
      const files = content.files.filter((file) => file.source === source);
      const candidates = files.map((file) => ({
        path: pathInCommit(file),
        size: file.size,
        needed: lacking.has(file),
      }));
      return checkoutPaths(source.folder, candidates, source.ignored);
    });
}

function attempt(job: Job, act: () => void): void {
  try {
    if (job.error === undefined) act();
  } catch (error) {
    job.error = error;
  }
}

async function fillFrom(run: Run, commit: string, jobs: Job[]): Promise<void> {
  const workTree = await run.staging.newFolder();
  try {
    const paths = new Set(jobs.flatMap(({ draft }) => pathsFor(draft, commit)));
    await run.clone.checkout(commit, [...paths], workTree);
  } catch (error) {
    run.staging.discard(workTree);
    // One tree may be the cause, by filling the disk for instance. Each gets a try of its own.
    for (const job of jobs) {
      if (jobs.length === 1) job.error = job.draft.spaceProblem() ?? error;
      else await fillFrom(run, commit, [job]);
    }
    return;
  }

  // A nested tree, or a submodule that is mounted twice, needs the same file again.
  const taken = new Map<string, string>();
  const take = (draft: Draft, file: ContentFile) => {
    const path = pathInCommit(file);
    const first = taken.get(path);
    if (first) draft.copy(file, first);
    else draft.move(file, `${workTree}/${path}`);
    taken.set(path, draft.pathOf(file));
  };
  for (const job of jobs) {
    attempt(job, () => {
      for (const file of job.draft.lacking)
        if (file.source.commit === commit) take(job.draft, file);
    });
  }
  run.staging.discard(workTree);
}

async function fillLacking(run: Run, jobs: Job[]): Promise<void> {
  for (const job of jobs) {
    attempt(job, () => {
      for (const file of job.draft.lacking) {
        if (!file.lfs) continue;
        job.draft.copyLfsObject(
          file,
          run.lfs.locate(file.lfs, file.size, join(job.tree, file.path)),
        );
      }
    });
  }
  const needs = jobs.flatMap((job) => {
    const commits = new Set([...job.draft.lacking].map(({ source }) => source.commit));
    return [...commits].map((commit) => ({ commit, job }));
  });
  for (const [commit, group] of groupBy(needs, (need) => need.commit)) {
    const sound = group.map(({ job }) => job).filter(({ error }) => error === undefined);
    if (sound.length > 0) await fillFrom(run, commit, sound);
  }
}

/** Completes drafts, with one checkout a commit. A job that fails gets its error. */
export async function fillDrafts(run: Run, jobs: Job[]): Promise<void> {
  const link = async () => {
    // Two turns let git start and take its input, so that it works while the links are made.
    await nextTurn();
    await nextTurn();
    for (const job of jobs) attempt(job, () => job.draft.link());
  };
  await Promise.all([fillLacking(run, jobs), link()]);
}
