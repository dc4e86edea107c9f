/** A preview is a revision that is written and served at a name of its own, and enters no index. */
import type { Work } from '../model/events.js';
import type { DeployTag } from '../model/tags.js';
import type { TreeOutcome, Place } from './provide.js';
import { byRevision, desiredTreesOf, type Candidate } from '../model/candidates.js';

export interface PreviewRules {
  now: number;
  previewDays: number;
  /** The revisions that a tree's sites show as previews now. One whose tag is deleted is known only so. */
  shown: (tree: string) => string[];
}

export const expiryOf = ({ date }: Pick<DeployTag, 'date'>, previewDays: number): number =>
  date + previewDays * 86_400;

/** Gets the previews to the place, and gives the outcomes with them. */
export async function providePreviews(
  outcomes: TreeOutcome[],
  tags: DeployTag[],
  place: Place,
  { now, previewDays, shown }: PreviewRules,
): Promise<Work & { outcomes: TreeOutcome[] }> {
  const tagged = new Map(desiredTreesOf(tags).map(({ tree, candidates }) => [tree, candidates]));
  const plans = outcomes.map((outcome) => {
    const { tree, retracted, hold } = outcome;
    const all = byRevision(tagged.get(tree) ?? []);
    const listed = new Set(all.size > 0 ? outcome.listed.map(({ revision }) => revision) : []);
    const wanted = [...all.values()].filter(
      ({ revision, tags: [tag] }) => !retracted.has(revision) && now < expiryOf(tag, previewDays),
    );
    const look = (candidate: Candidate) =>
      listed.has(candidate.revision) ? 'whole' : (place.look(candidate) ?? (hold && 'absent'));
    return {
      outcome,
      known: [...all.keys(), ...shown(tree)],
      looks: new Map(wanted.map((c) => [c, look(c)])),
    };
  });
  const due = plans.flatMap(({ looks }) => [...looks.keys()].filter((c) => !looks.get(c)));
  const { events, failed } =
    due.length > 0 ? await place.supply(due) : { events: [], failed: undefined };

  const work: Work = { events, failures: [] };
  const withPreviews = plans.map(({ outcome, known, looks }) => {
    if (known.length === 0) return outcome;
    const previews: Candidate[] = [];
    const expired = new Set([...outcome.expired, ...(outcome.hold ? [] : known)]);
    for (const { revision } of outcome.listed) expired.delete(revision);
    for (const [candidate, look] of looks) {
      const availability = look ?? failed?.get(candidate) ?? 'whole';
      expired.delete(candidate.revision);
      if (availability === 'whole') previews.push(candidate);
      else if (availability !== 'absent') work.failures.push(availability);
    }
    return { ...outcome, previews, expired };
  });
  return { ...work, outcomes: withPreviews };
}
