/** Finds and repairs damage to published revisions. */
import type { Hold } from '../../decide/place.js';
import { byRevision, type Candidate, type DesiredTree } from '../../model/candidates.js';
import type { Progress, Work } from '../../model/events.js';
import { join } from '../../model/paths.js';
import { explain, Problem } from '../../model/problem.js';
import type { RevisionId } from '../../model/revision.js';
import { liveIn, treeOn, type TreesOnDisk } from '../../model/tree-on-disk.js';
import { TimeMender, type TimedRevisions } from '../file-times.js';
import type { Checkout } from '../stage/checkout.js';
import { Draft } from '../stage/draft.js';
import type { Manifests } from '../stage/manifests.js';
import type { Staging } from '../staging.js';
import type { Mismatch } from './compare.js';
import type { Inspection, RevisionInspector } from './inspector.js';
import { mend } from './mend.js';

/** Here, the paths of the mismatches are from the content root. */
export type Repairs = Work & { mismatches: Mismatch[] };

const pathInRoot = ({ tree, revision }: RevisionId, path: string) =>
  join(join(tree, revision), path);

const damageIn = ({ mismatches }: Inspection) =>
  mismatches.filter(({ kind }) => kind !== 'foreign');

export class Repairer {
  private readonly timeMender: TimeMender;

  /** With no checkout, it only says what it would repair. */
  constructor(
    private readonly inspector: RevisionInspector,
    private readonly staging: Staging,
    private readonly manifests: Manifests,
    private readonly timed: TimedRevisions,
    private readonly checkout?: Checkout,
    private readonly progress?: Progress,
  ) {
    this.timeMender = new TimeMender(staging);
  }

  /**
   * Reads every file of the trees' published revisions, and restores the wrong ones. An expired
   * revision is repaired too, since it stays if the one that should replace it fails.
   */
  async repair(desiredTrees: DesiredTree[], disk: TreesOnDisk): Promise<Repairs> {
    const result: Repairs = { events: [], failures: [], mismatches: [] };
    const published = desiredTrees.flatMap(({ tree, candidates }) =>
      [...byRevision(candidates).values()]
        .filter(({ revision }) => treeOn(disk, tree).revisions.has(revision))
        .reverse(),
    );
    for (const [done, candidate] of published.entries()) {
      const { tree, revision } = candidate;
      this.progress?.('reading', done, published.length);
      try {
        const withTimes = this.checksTimes(candidate, disk);
        const inspection = await this.inspector.inspect(candidate, { withTimes });
        for (const { kind, path } of inspection.mismatches)
          result.mismatches.push({ kind, path: pathInRoot(candidate, path) });
        await this.mend(candidate, inspection, published[done - 1]);
        for (const { path } of damageIn(inspection)) {
          result.events.push({ outcome: 'repaired', tree, revision, detail: path });
        }
      } catch (error) {
        result.failures.push({ what: 'repair', tree, revision, ...explain(error) });
      }
    }
    return result;
  }

  /** Throws if a revision is damaged. Wrong times pass, and so does a revision that git has lost. */
  async checkWhole(candidate: Candidate): Promise<void> {
    const [damage] = await this.inspector.inspect(candidate).then(damageIn, () => []);
    if (!damage) return;
    throw new Problem(
      `${pathInRoot(candidate, damage.path)} is ${damage.kind} in the content root`,
      'on the host, run peghook sync --full',
    );
  }

  /** Throws if a live revision has an edited or a foreign file. A wrong time is no edit. */
  async checkDrift(live: Candidate): Promise<void> {
    const { mismatches } = await this.inspector.inspect(live);
    const drift = mismatches.find(({ kind }) => kind !== 'missing');
    if (!drift) return;
    throw new Problem(
      `the live revision has drifted (${pathInRoot(live, drift.path)} is ${drift.kind}), and peghook.onDrift is abort`,
      'on the host, list the drift with peghook verify, move foreign files away, then run peghook sync --full',
    );
  }

  /** For `onDrift=abort`: holds each tree whose live revision was edited, and is about to be replaced. */
  async holdDrifted(desiredTrees: DesiredTree[], disk: TreesOnDisk): Promise<Map<string, Hold>> {
    const holds = new Map<string, Hold>();
    for (const { tree, candidates } of desiredTrees) {
      const onDisk = treeOn(disk, tree);
      const live = candidates.find(({ revision }) => revision === liveIn(onDisk));
      if (!live || live === candidates[0] || !onDisk.revisions.has(live.revision)) continue;
      try {
        await this.checkDrift(live);
      } catch (error) {
        holds.set(tree, explain(error));
      }
    }
    return holds;
  }

  private checksTimes({ tree, revision }: RevisionId, disk: TreesOnDisk): boolean {
    if (this.timed(tree) !== 'live') return this.timed(tree) === 'all';
    if (revision !== treeOn(disk, tree).latest) return false;
    // The first releases set no content times behind a `latest` link. A repair gives them to such
    // a tree, but `verify` does not fail it before it has had a deploy with them.
    return this.checkout !== undefined || this.manifests.of(tree)?.hasContentTimes === true;
  }

  /** `older` was repaired just before. Revisions that shared a damaged file come to share the new one. */
  private async mend({ tree, revision }: Candidate, inspection: Inspection, older?: Candidate) {
    const { staging, checkout } = this;
    if (!checkout) return;
    const { root } = staging;
    const { content } = inspection;
    const folder = root.path(tree, revision);
    const mistimed = inspection.mismatches.filter(({ isOnlyTime }) => isOnlyTime);
    await this.timeMender.mend(mistimed.map(({ path }) => `${folder}/${path}`));

    const damage = damageIn(inspection).filter(({ isOnlyTime }) => !isOnlyTime);
    if (damage.length === 0) return;
    const wanted = { folders: content.folders, files: damage.flatMap(({ file }) => file ?? []) };
    const draft = new Draft(await staging.newFolder(), wanted, {
      predecessor: older?.tree === tree ? { folder: root.path(tree, older.revision) } : undefined,
      withContentTimes: this.timed(tree) !== 'none',
    });
    const job = { tree, draft, files: content.files.length, whole: () => Promise.resolve(content) };
    const errors = await checkout.fill([job]);
    if (errors.has(job)) throw errors.get(job);
    await mend(root, folder, damage, draft);
  }
}
