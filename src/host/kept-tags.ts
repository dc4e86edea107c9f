/**
 * A forge's push mirror (`git push --mirror`, or `--prune`) deletes every tag that the forge lacks.
 * No forge has the tags of builds and previews, or those that the host makes for a branch. Refusing
 * would fail each such push, so git hands the deletions to the `proc-receive` hook, which keeps them.
 */
import type { Repository } from '../git/repository.js';
import { buildIn } from '../model/builds.js';
import type { GitConfig } from '../model/git-config.js';
import { explain } from '../model/problem.js';
import { TAGS, type RefUpdate } from '../model/refs.js';
import { isRevision } from '../model/revision.js';
import { PREVIEW, PREVIEW_MARKER, RELEASE, RETRACTION, STAMP_AND_COMMIT } from '../model/tags.js';
import { previewedTrees } from '../sites/settings.js';
import type { HostContext } from './context.js';

export const MARKER_REF = TAGS + PREVIEW_MARKER;

/** The values of `receive.procReceiveRefs` that have git hand those deletions to the hook. */
export const PROC_RECEIVE_REFS = [RELEASE, RETRACTION, PREVIEW, PREVIEW_MARKER].map(
  (name) => `d:${TAGS}${name.replace(/\/$/, '')}`,
);

export const usesProcReceive = (config: GitConfig): boolean =>
  PROC_RECEIVE_REFS.every((value) => config.get('receive.procreceiverefs')?.includes(value));

/** Any retraction counts: the gate refuses the deletion of all but a build's. */
export function isAlwaysKept(tag: string): boolean {
  if (tag.startsWith(RETRACTION)) return isRevision(tag.slice(RETRACTION.length));
  if (tag.startsWith(RELEASE)) return buildIn(tag) !== undefined || STAMP_AND_COMMIT.test(tag);
  return tag === PREVIEW_MARKER;
}

/**
 * The tags that a push deletes, and that `proc-receive` keeps. Deleting a preview's tag is the way
 * to remove that preview, so previews are kept only if the push also deletes a tag that nobody
 * would delete on purpose.
 */
export function keptTags(updates: RefUpdate[]): Set<string> {
  // Git does not hand the hook a deletion that names no old id.
  const deleted = updates
    .filter(({ ref, before, after }) => ref.startsWith(TAGS) && before && !after)
    .map(({ ref }) => ref.slice(TAGS.length));
  if (!deleted.some(isAlwaysKept)) return new Set();
  return new Set(deleted.filter((tag) => isAlwaysKept(tag) || tag.startsWith(PREVIEW)));
}

/**
 * While previews are turned on, the host has a marker tag that is hidden from fetches. No forge or
 * clone can have it, so every push mirror deletes it, even on a host with no builds. Returns warnings.
 */
export async function updatePreviewMarker({ repo, settings }: HostContext): Promise<string[]> {
  const isWanted = usesProcReceive(repo.config) && previewedTrees(settings.sites).size > 0;
  try {
    const exists = (await repo.objects.find(MARKER_REF)) !== undefined;
    if (exists && !isWanted) await removePreviewMarker(repo);
    if (isWanted && !exists) {
      // A ref whose object is lost makes git refuse every push. Git cannot lose the empty tree.
      await repo.updateRefs([`update ${MARKER_REF} ${await repo.writeObject('tree', '')}`]);
    }
    return [];
  } catch (error) {
    const { cause, cure } = explain(error);
    return [`could not update the tag ${PREVIEW_MARKER}: ${cause}; ${cure}`];
  }
}

export const removePreviewMarker = (repo: Repository): Promise<void> =>
  repo.updateRefs([`delete ${MARKER_REF}`]);
