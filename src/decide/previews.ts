/** A preview is a revision that is written and served at an address of its own, and enters no index. */
import { byRevision, type Candidate } from '../model/candidates.js';
import type { Failure } from '../model/failure.js';
import { previewsByLabel } from '../model/preview-names.js';
import type { Target } from '../model/revision.js';
import type { DeployTag } from '../model/tags.js';
import { treeOn } from '../model/tree-on-disk.js';
import type { Goal } from './goal.js';
import type { TreeOutcome } from './place.js';
import type { Supplier } from './supplier.js';

export const expiryOf = ({ date }: Pick<DeployTag, 'date'>, previewDays: number): number =>
  date + previewDays * 86_400;

/** One tag's preview of one tree. */
export type PreviewTag = Target & Pick<DeployTag, 'tag' | 'commit' | 'date' | 'name'>;

/** The tags behind a tree's candidates that have not expired, newest first. */
export const currentPreviewTags = (
  candidates: Candidate[],
  { now, previewDays }: Pick<Goal['rules'], 'now' | 'previewDays'>,
): PreviewTag[] =>
  candidates.flatMap(({ tree, revision, entry, tags }) =>
    tags
      .filter((deployTag) => now < expiryOf(deployTag, previewDays))
      .map(({ tag, commit, date, name }) => ({ tree, revision, entry, tag, commit, date, name })),
  );

function labelsOf(tags: PreviewTag[], shown: Candidate[]): Map<string, string> {
  const revisions = byRevision(shown);
  const named = previewsByLabel(tags, ({ revision }) => revisions.has(revision));
  return new Map([...named].map(([label, { revision }]) => [label, revision]));
}

/** Gets the previews to the place, and adds them to the outcomes. Those that have ended expire. */
export async function providePreviews(goal: Goal, outcomes: TreeOutcome[], supplier: Supplier) {
  const { now, previewDays, liveOnly } = goal.rules;
  const candidatesOf = new Map(
    goal.desiredPreviews.map(({ tree, candidates }) => [tree, candidates]),
  );
  const tagged = (tree: string) => [...byRevision(candidatesOf.get(tree) ?? []).values()];
  const wanted = (tree: string) =>
    tagged(tree).filter(
      ({ revision, tags: [newest] }) =>
        !goal.retracted.has(revision) && now < expiryOf(newest, previewDays),
    );
  const availabilityIn = ({ listed }: TreeOutcome, preview: Candidate) =>
    listed.some(({ revision }) => revision === preview.revision)
      ? 'whole'
      : supplier.availability(preview);

  const open = liveOnly ? [] : outcomes.filter(({ hold }) => !hold);
  await supplier.supply(
    open.flatMap((outcome) =>
      wanted(outcome.tree).filter((preview) => !availabilityIn(outcome, preview)),
    ),
  );

  const failures: Failure[] = [];
  const withPreviews = outcomes.map((outcome) => {
    const { tree, listed } = outcome;
    // Once a preview's tag is deleted, its link is the only record of it.
    const known = [
      ...tagged(tree).map(({ revision }) => revision),
      ...supplier.place.shownPreviews(tree),
    ];
    if (known.length === 0) return outcome;

    // With something in the index's way, it is not known which of them it lists.
    const mayGo = treeOn(supplier.place.disk, tree).obstacle ? [] : known;
    const expired = new Set([...outcome.expired, ...mayGo]);
    for (const { revision } of [...listed, ...wanted(tree)]) expired.delete(revision);
    const previews: Candidate[] = [];
    for (const preview of wanted(tree)) {
      const availability = availabilityIn(outcome, preview) ?? 'absent';
      if (availability === 'whole') previews.push(preview);
      else if (availability !== 'absent') failures.push(availability);
    }
    const labels = labelsOf(currentPreviewTags(candidatesOf.get(tree) ?? [], goal.rules), previews);
    return { ...outcome, previews, labels, expired };
  });
  return { outcomes: withPreviews, failures };
}
