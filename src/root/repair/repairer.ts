/** Published revisions that no longer hold what they should. */
import type { Hold } from '../../decide/place.js';
import { byRevision, type Candidate, type DesiredTree } from '../../model/candidates.js';
import type { Progress, Work } from '../../model/events.js';
import { join } from '../../model/paths.js';
import { explain, Problem } from '../../model/problem.js';
import { liveIn, treeOn, type TreesOnDisk } from '../../model/tree-on-disk.js';
import type { Checkout } from '../stage/checkout.js';
import { Draft } from '../stage/draft.js';
import type { Staging } from '../staging.js';
import type { Difference } from './compare.js';
import type { Inspection, RevisionInspector } from './inspector.js';
import { mend } from './mend.js';

/** The differences have paths from the content root. */
export type Repairs = Work & { differences: Difference[] };

const damageIn = ({ differences }: Inspection) =>
  differences.filter(({ kind }) => kind !== 'foreign');

export class Repairer {
  /** With no checkout, it only says what it would repair. */
  constructor(
    private readonly inspector: RevisionInspector,
    private readonly staging: Staging,
    private readonly checkout?: Checkout,
    private readonly progress?: Progress,
  ) {}

  /**
   * Reads every file of the trees' published revisions, and restores the wrong ones. An expired
   * revision counts too: it stays if what should replace it fails.
   */
  async repair(desiredTrees: DesiredTree[], disk: TreesOnDisk): Promise<Repairs> {
    const result: Repairs = { events: [], failures: [], differences: [] };
    const published = desiredTrees.flatMap(({ tree, candidates }) =>
      [...byRevision(candidates).values()]
        .filter(({ revision }) => treeOn(disk, tree).revisions.has(revision))
        .reverse(),
    );
    for (const [done, candidate] of published.entries()) {
      const { tree, revision } = candidate;
      this.progress?.('reading', done, published.length);
      try {
        const inspection = await this.inspector.inspect(candidate);
        for (const { kind, path } of inspection.differences) {
          result.differences.push({ kind, path: join(join(tree, revision), path) });
        }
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

  /** Throws if a revision is seen to be damaged. One that git cannot vouch for any more passes. */
  async checkWhole(candidate: Candidate): Promise<void> {
    const [damage] = await this.inspector.inspect(candidate).then(damageIn, () => []);
    if (!damage) return;
    throw new Problem(
      `${join(join(candidate.tree, candidate.revision), damage.path)} is ${damage.kind} in the content root`,
      'on the host, run peghook sync --full',
    );
  }

  /** Throws if a live revision has an edited or a foreign file. */
  async checkDrift(live: Candidate): Promise<void> {
    const { differences } = await this.inspector.inspect(live);
    const drift = differences.find(({ kind }) => kind !== 'missing');
    if (!drift) return;
    throw new Problem(
      `the live revision has drifted (${join(join(live.tree, live.revision), drift.path)} is ${drift.kind}), and peghook.onDrift is abort`,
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

  private async mend({ tree, revision }: Candidate, inspection: Inspection, older?: Candidate) {
    const { staging, checkout } = this;
    const { root } = staging;
    const { content } = inspection;
    const damage = damageIn(inspection);
    if (!checkout || damage.length === 0) return;
    // Revisions that shared the damaged file come to share the mended one.
    const donor = older?.tree === tree ? { folder: root.path(tree, older.revision) } : undefined;
    const wanted = { folders: content.folders, files: damage.flatMap(({ file }) => file ?? []) };
    const draft = new Draft(await staging.newFolder(), wanted, donor);
    const order = {
      tree,
      draft,
      files: content.files.length,
      whole: () => Promise.resolve(content),
    };
    const errors = await checkout.fill([order]);
    if (errors.has(order)) throw errors.get(order);
    await mend(root, root.path(tree, revision), damage, draft);
  }
}
