/** What the tags ask of each tree, before anything is known of the disk. */
import { newestFirst } from './order.js';
import type { Target } from './revision.js';
import type { DeployTag } from './tags.js';

/** A revision and an entry that tags ask to be live. */
export interface Candidate extends Target {
  /** The tags that asked for it with no other in between, newest first. */
  tags: [DeployTag, ...DeployTag[]];
  /** The next older candidate with the same revision. A rollback leaves one. */
  older?: Candidate;
}

export interface DesiredTree {
  tree: string;
  /** Newest first. None is retracted. */
  candidates: Candidate[];
  /** Of all trees. */
  retracted: ReadonlySet<string>;
}

export const retractedIn = (deployTags: DeployTag[]): Set<string> =>
  new Set(deployTags.map(({ retracts }) => retracts).filter((revision) => revision !== undefined));

/** There is a wish for each of `trees` too, even if no tag names it any more. */
export function desiredTreesOf(
  deployTags: DeployTag[],
  trees: Iterable<string> = [],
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
  for (const tree of trees) if (!candidatesOf.has(tree)) candidatesOf.set(tree, []);
  return [...candidatesOf].map(([tree, candidates]) => ({ tree, candidates, retracted }));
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
 * Oldest first. Commits with the same tree can differ in `export-ignore` and in submodule URLs, and
 * a revision gets its content from the oldest that is not refused.
 */
export function originsOf(candidate: Candidate): Origin[] {
  const origins = new Map<string, Origin>();
  const chain: Candidate[] = [];
  for (let at: Candidate | undefined = candidate; at; at = at.older) chain.push(at);
  for (const { tags, entry } of chain.reverse()) {
    for (const deployTag of tags.toReversed()) {
      const key = `${deployTag.commit} ${entry}`;
      if (!origins.has(key)) origins.set(key, { deployTag, entry });
    }
  }
  return [...origins.values()];
}
