import { failureOf, judgeCandidates } from '../content/judge-candidates.js';
import type { Judge } from '../content/judge.js';
import type { Place } from '../decide/provide.js';
import type { Candidate } from '../model/candidates.js';
import type { RunEvent } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import type { Errors } from '../model/groups.js';
import { Problem } from '../model/problem.js';
import { treeOn, type TreesOnDisk } from '../model/tree-on-disk.js';
import type { ContentRoot } from '../root/content-root.js';
import type { Stager } from '../root/stage/stager.js';
import { lstat } from '../system/files.js';

const halfRemoved = (path: string) =>
  new Problem(
    `${path} is partly deleted, and the rest cannot be`,
    'on the host, delete that folder, then run peghook sync',
  );

/** The content root, as a place that revisions are provided to. With no stager they are only judged. */
export function rootPlace(
  root: ContentRoot,
  disk: TreesOnDisk,
  latestLink: boolean,
  standingFailure: (candidate: Candidate) => Failure | undefined,
  judge: Judge,
  stager?: Stager,
): Place {
  const isThere = ({ tree, revision }: Candidate) => treeOn(disk, tree).revisions.has(revision);

  async function write(
    due: Candidate[],
  ): Promise<{ events: RunEvent[]; errors: Errors<Candidate> }> {
    if (!stager || due.length === 0) {
      return { events: [], errors: await judgeCandidates(judge, due, false) };
    }
    // If the root cannot be written at all, retractions must still reach the mirrors.
    return stager.publish(due, disk).catch((error: unknown) => ({
      events: [],
      errors: new Map(due.map((candidate) => [candidate, error])),
    }));
  }

  return {
    disk,
    hash: root.hash,
    wantsLink: () => latestLink,

    look(candidate) {
      const { tree, revision, entry } = candidate;
      const { revisions, lines } = treeOn(disk, tree);
      if (revisions.has(revision) && !lines.has(revision) && lstat(root.removalNote(revision)))
        return failureOf(candidate, halfRemoved(root.path(tree, revision)));
      const isWhole =
        revisions.has(revision) && (lines.get(revision) === entry || root.holdsEntry(candidate));
      return isWhole ? 'whole' : standingFailure(candidate);
    },

    async supply(due) {
      // Where only the entry is missing, the judge tells a wrong entry from a file to be repaired.
      const wrongEntries = await judgeCandidates(judge, due.filter(isThere), false);
      const { events, errors } = await write(due.filter((candidate) => !isThere(candidate)));
      const failed = [...wrongEntries, ...errors].map(
        ([candidate, error]) => [candidate, failureOf(candidate, error)] as const,
      );
      return { events, failed: new Map(failed) };
    },
  };
}
