import fs from 'node:fs';
import type { Clone } from '../../git/clone.js';
import type { LfsStore } from '../../git/lfs.js';
import { checkoutPaths } from '../../model/checkout-paths.js';
import { pathInCommit, type Content } from '../../model/content.js';
import { groupBy, tryEach, tryTogether, type Errors } from '../../model/groups.js';
import { ancestors, join, parent } from '../../model/paths.js';
import { osPath } from '../../model/text.js';
import { flushDuring } from '../../system/flush.js';
import type { Staging } from '../staging.js';
import type { Draft } from './draft.js';

/** A draft to be filled. */
export interface DraftJob {
  tree: string;
  draft: Draft;
  /** How many files the revision has. */
  files: number;
  /** Whether the revision is exactly a folder of its commit, with no `export-ignore` or submodule. */
  isPlain?: boolean;
  /** Lists the whole revision. That is slow, so it is called only if the draft lacks much. */
  whole: () => Promise<Content>;
}

/** Up to this many files are named to git one by one. Beyond it, naming their folders may be quicker. */
const FEW_FILES = 1000;

const fromGit = ({ lacking }: Draft) => [...lacking].filter(({ lfs }) => !lfs);

/** The pathspecs for what a draft lacks from one commit. */
async function pathsFor({ draft, files, whole }: DraftJob, commit: string): Promise<string[]> {
  const needed = fromGit(draft).filter(({ source }) => source.commit === commit);
  if (needed.length <= FEW_FILES && needed.length < files) return needed.map(pathInCommit);
  const paths = new Set(needed.map(({ path }) => path));
  const all = (await whole()).files.filter(({ source }) => source.commit === commit);
  return [...groupBy(all, ({ source }) => source)].flatMap(([source, group]) => {
    const choices = group.map((file) => ({
      path: pathInCommit(file),
      size: file.size,
      needed: paths.has(file.path),
    }));
    return checkoutPaths(source.folder, choices, source.ignored);
  });
}

/** Whether git may write whole folders straight into the drafts: they share nothing, and none lies in another. */
function canFillInPlace(jobs: DraftJob[]): boolean {
  const trees = new Set(jobs.map(({ tree }) => tree));
  return jobs.every(
    ({ tree, draft, files, isPlain }) =>
      isPlain && draft.lacksAll(files) && !ancestors(tree).some((outer) => trees.has(outer)),
  );
}

/**
 * Moves each draft's folder into the work tree, at its tree's path, while git checks out. That is one
 * rename for each tree in place of one for each file, and saves about 12% of a large first deploy.
 */
async function fillInPlace(
  jobs: DraftJob[],
  workTree: string,
  checkOut: (paths: string[]) => Promise<void>,
) {
  const moved = new Map<Draft, string>();
  try {
    for (const { draft, tree } of jobs) {
      const path = join(workTree, tree);
      fs.mkdirSync(osPath(parent(path)), { recursive: true });
      fs.renameSync(draft.folder, osPath(path));
      moved.set(draft, path);
    }
    if (jobs.length > 0) await checkOut(jobs.map(({ tree }) => tree));
  } finally {
    for (const [draft, path] of moved) fs.renameSync(osPath(path), draft.folder);
  }
  for (const { draft } of jobs) for (const file of draft.lacking) draft.finish(file);
}

/** Fills drafts: by links to their predecessors, by one `git checkout` for each commit, and from LFS. */
export class Checkout {
  constructor(
    private readonly clone: Clone,
    private readonly lfs: LfsStore,
    private readonly staging: Staging,
  ) {}

  async fill<Job extends DraftJob>(jobs: Job[]): Promise<Errors<Job>> {
    const errors: Errors<Job> = new Map();
    const note = (more: Errors<Job>) => more.forEach((error, job) => errors.set(job, error));
    const unfailed = (some: Job[]) => some.filter((job) => !errors.has(job));
    // A revision with submodules needs files of several commits.
    const needs = jobs.flatMap((job) => {
      const commits = new Set(fromGit(job.draft).map(({ source }) => source.commit));
      return [...commits].map((commit) => ({ commit, job }));
    });

    // Not awaited yet: `cp` links a large tree while git checks out.
    const linking = tryEach(jobs, ({ draft }) => draft.link()).then(note);
    for (const [commit, group] of groupBy(needs, (need) => need.commit)) {
      const fillFromCommit = async (some: Job[]) => {
        const workTree = await this.staging.newFolder();
        const isBulk = some.some(({ draft }) => draft.lacking.size > FEW_FILES);
        this.clone.detachAt(commit);
        const checkOut = (paths: string[]) => {
          const writing = this.clone.checkout(commit, paths, workTree);
          return isBulk ? flushDuring(workTree, writing) : writing;
        };
        try {
          if (canFillInPlace(some)) {
            await linking;
            await fillInPlace(unfailed(some), workTree, checkOut);
          } else {
            const paths = await Promise.all(some.map((job) => pathsFor(job, commit)));
            await checkOut([...new Set(paths.flat())]);
            await linking;
            note(await this.moveFiles(unfailed(some), commit, workTree));
          }
        } finally {
          this.staging.discard(workTree);
        }
      };
      const failed = await tryTogether(unfailed(group.map(({ job }) => job)), fillFromCommit);
      for (const [job, error] of failed) errors.set(job, job.draft.spaceProblem() ?? error);
    }
    await linking;
    note(await tryEach(unfailed(jobs), (job) => this.fillFromLfs(job)));
    return errors;
  }

  private moveFiles<Job extends DraftJob>(jobs: Job[], commit: string, workTree: string) {
    // A nested tree, or a submodule that is used twice, gets a copy of the file that was moved.
    const moved = new Map<string, string>();
    return tryEach(jobs, ({ draft }) => {
      for (const file of fromGit(draft)) {
        if (file.source.commit !== commit) continue;
        const path = pathInCommit(file);
        const first = moved.get(path);
        if (first) draft.copy(file, first);
        else draft.move(file, `${workTree}/${path}`);
        moved.set(path, draft.pathOf(file));
      }
    });
  }

  private fillFromLfs({ tree, draft }: DraftJob): void {
    for (const file of draft.lacking) {
      draft.copyLfsObject(file, this.lfs.locate(file.lfs ?? '', file.size, join(tree, file.path)));
    }
  }
}
