/** What the tags ask of each tree, before anything is known of the disk. */
import { newestFirst } from './order.js';
import type { Target } from './revision.js';
import type { DeployTag } from './tags.js';

/** A revision, with an entry, that tags ask to be live. */
export interface Candidate extends Target {
  /** The tags that ask for it one after another, with none for other content in between. Newest first. */
  tags: [DeployTag, ...DeployTag[]];
  /** The next older candidate with the same revision. Deploying A, then B, then A again gives A one. */
  older?: Candidate;
}

export interface DesiredTree {
  tree: string;
  /** Newest first, without those that are retracted. */
  candidates: Candidate[];
}

export const retractedIn = (deployTags: DeployTag[]): Set<string> =>
  new Set(deployTags.flatMap(({ retracts }) => retracts ?? []));

/** Each of `otherTrees` is in the result too, with no candidates if no tag names it. */
export function desiredTreesOf(
  deployTags: DeployTag[],
  otherTrees: Iterable<string> = [],
): DesiredTree[] {
  const retracted = retractedIn(deployTags);
  const candidatesOf = new Map<string, Candidate[]>();
  const oldestSoFar = new Map<string, Candidate>();

  for (const deployTag of deployTags.filter(({ retracts }) => !retracts).sort(newestFirst)) {
    for (const { tree, revision, entry } of deployTag.targets) {
      let candidates = candidatesOf.get(tree);
      if (!candidates) candidatesOf.set(tree, (candidates = []));
      if (retracted.has(revision)) continue;
      const last = candidates.at(-1);
      if (last?.revision === revision && last.entry === entry) {
        last.tags.push(deployTag);
        continue;
      }
      const candidate: Candidate = { tree, revision, entry, tags: [deployTag], older: undefined };
      const newer = oldestSoFar.get(revision);
      if (newer) newer.older = candidate;
      oldestSoFar.set(revision, candidate);
      candidates.push(candidate);
    }
  }
  for (const tree of otherTrees) if (!candidatesOf.has(tree)) candidatesOf.set(tree, []);
  return [...candidatesOf].map(([tree, candidates]) => ({ tree, candidates }));
}

/** The newest candidate of each revision, by revision, newest first. */
export function byRevision(candidates: Candidate[]): Map<string, Candidate> {
  const newest = new Map<string, Candidate>();
  for (const candidate of candidates) {
    if (!newest.has(candidate.revision)) newest.set(candidate.revision, candidate);
  }
  return newest;
}

/** A tag whose commit could give a revision its content, and the entry that it names. */
export interface Origin {
  deployTag: DeployTag;
  entry: string;
}

/**
 * The tags of a candidate's revision, oldest first. Two commits can give a folder the same revision
 * and still publish different files, since `export-ignore` and submodule URLs may be set outside that
 * folder. So a revision takes its files from the oldest commit that is not refused.
 */
export function originsOf(candidate: Candidate): Origin[] {
  const origins = new Map<string, Origin>();
  const chain: Candidate[] = [];
  for (let at: Candidate | undefined = candidate; at; at = at.older) chain.push(at);
  for (const { tags, entry } of chain.reverse()) {
    for (const deployTag of [...tags].reverse()) {
      const key = `${deployTag.commit} ${entry}`;
      if (!origins.has(key)) origins.set(key, { deployTag, entry });
    }
  }
  return [...origins.values()];
}
