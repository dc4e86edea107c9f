/** Published revisions that no longer hold what they should. */
import { liveIn } from '../model/changes.js';
import { join } from '../model/paths.js';
import type { Revision } from '../model/plan.js';
import { keepRefusal, Problem, Refusal } from '../model/problem.js';
import type { Deploy } from '../model/tags.js';
import { Donor } from '../site/donor.js';
import { Draft } from '../site/draft.js';
import { mend } from '../site/mend.js';
import { rehearse } from './check-content.js';
import { fillDrafts, type Job } from './checkout.js';
import type { Run } from './run.js';

/**
 * Compares a revision with what its oldest tag says that it holds. If a tag has since become the
 * oldest, that may be bad, or lack an `export-ignore`; so the newest tag's word is taken if it fits better.
 */
export async function inspectRevision(run: Run, target: Revision) {
  const folder = run.context.site.path(target.tree, target.revision);
  const inspectBy = async ({ commit, tag }: Deploy) => {
    const [listing] = await run.lister.list(commit, [{ target, tag }], {
      fetch: true,
      published: true,
    });
    if (!listing?.content) throw listing?.error;
    const differences = run.inspector.compare(folder, listing.content);
    const missing = differences.filter(({ kind }) => kind === 'missing').length;
    return { folder, content: listing.content, differences, missing };
  };
  if (target.origin.commit === target.deploy.commit) return inspectBy(target.origin);
  const oldest = await inspectBy(target.origin).catch(keepRefusal);
  if (oldest instanceof Refusal) return inspectBy(target.deploy);
  const newest = oldest.missing > 0 && (await inspectBy(target.deploy).catch(() => undefined));
  return newest && newest.differences.length < oldest.differences.length ? newest : oldest;
}

/** Each tree's oldest first. One that has expired counts: it stays if what should replace it fails. */
export const publishedRevisions = ({ ledger, context }: Run): Revision[] =>
  ledger.trees.flatMap(({ tree, kept, expired }) =>
    [...kept, ...expired]
      .filter(({ revision }) => context.site.survey(tree).revisions.has(revision))
      .reverse(),
  );

async function repairRevision(run: Run, target: Revision, sound?: Revision, dryRun = false) {
  const { context, ledger, staging } = run;
  const { tree, revision } = target;
  const { folder, content, differences } = await inspectRevision(run, target);
  const damage = differences.filter(({ kind }) => kind !== 'foreign');
  if (damage.length > 0 && !dryRun) {
    const job: Job = { tree, draft: new Draft(await staging.newFolder(), content) };
    // Revisions that shared the damaged file come to share the mended one.
    const donor = sound && (await Donor.open(context.site.path(sound.tree, sound.revision)));
    job.draft.expect(
      damage.flatMap(({ file }) => file ?? []),
      donor,
    );
    await fillDrafts(run, [job]);
    if (job.error) throw job.error as Error;
    await mend(context.site, folder, damage, job.draft);
  }
  for (const { path } of damage)
    ledger.events.push({ outcome: 'repaired', tree, revision, detail: path });
}

/** Reads every file of the published revisions of `trees` (or of all), and restores the wrong ones. */
export async function repairTrees(run: Run, trees?: string[], dryRun = false): Promise<void> {
  const revisions = publishedRevisions(run).filter(({ tree }) => trees?.includes(tree) ?? true);
  for (const [done, target] of revisions.entries()) {
    const { tree, revision } = target;
    const older = revisions[done - 1];
    run.context.progress?.('reading', done, revisions.length);
    await repairRevision(run, target, older?.tree === tree ? older : undefined, dryRun).catch(
      (error: unknown) => run.ledger.fail({ what: 'repair', tree, revision }, error),
    );
  }
}

/** Holds the trees that have something foreign in their way, or drift that the admin wants kept. */
export async function holdBlockedTrees(run: Run): Promise<void> {
  const { ledger, context } = run;
  // What is in the way may be another tree, which stands if this one's tags are bad.
  await rehearse(run, (tree) => context.site.survey(tree).obstacle);
  for (const { tree, kept, expired } of ledger.trees) {
    try {
      const survey = context.site.survey(tree);
      if (survey.obstacle && kept.length > 0) throw survey.obstacle;
      if (context.settings.onDrift !== 'abort') continue;
      const live = [...kept, ...expired].find(({ revision }) => revision === liveIn(survey));
      if (!live || live === kept[0] || !survey.revisions.has(live.revision)) continue;
      const { differences } = await inspectRevision(run, live);
      const drift = differences.find(({ kind }) => kind !== 'missing');
      if (!drift) continue;
      throw new Problem(
        `the live revision has drifted (${join(join(tree, live.revision), drift.path)} is ${drift.kind}), and peghook.onDrift is abort`,
        'on the host, list the drift with peghook verify, move foreign files away, then run peghook sync --full',
      );
    } catch (error) {
      ledger.holdTree(tree, error);
    }
  }
}
