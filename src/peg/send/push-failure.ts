/** Says why a push failed, and what to do about it. */
import { COPY_LFS_OBJECTS } from '../../git/lfs.js';
import type { PushResult } from '../../git/push-output.js';
import { Problem } from '../../model/problem.js';
import { HEADS, TAGS } from '../../model/refs.js';
import { lastLines, shellWord } from '../../model/text.js';
import { pegCommand, pullCommand } from '../commands-to-type.js';
import type { PegContext } from '../context.js';

/** Git's reasons for a ref that somebody else has changed. */
const LOST_RACE =
  /fetch first|non-fast-forward|already exists|atomic transaction failed|failed to update ref/;

/** The lock file that kept the remote from writing a ref. With a reftable, git does not name it. */
const lockIn = (messages: string): string | undefined =>
  /Unable to create '(.*\.lock)': File exists/.exec(messages)?.[1] ??
  (messages.includes('cannot lock references') ? 'reftable/tables.list.lock' : undefined);

export function pushFailure(
  context: PegContext,
  { label }: { label: string },
  { rejected, messages, stderr }: PushResult,
): Problem {
  const remote = shellWord(label);
  // Git gives the same reason for a lock as for a ref that has moved.
  const lock = lockIn(messages.join('\n'));
  if (lock) {
    return new Problem(
      `${label} has the lock ${lock}: another push is under way, or one was killed`,
      'try again; if the lock stays, have the admin delete that file',
    );
  }
  const lostRefs = [...rejected].flatMap(([ref, why]) => (LOST_RACE.test(why) ? ref : []));
  if (lostRefs.length > 0) {
    const branch = lostRefs.find((ref) => ref.startsWith(HEADS))?.slice(HEADS.length);
    const pull = branch ? `run ${pullCommand(context)} ${remote} ${shellWord(branch)}, ` : '';
    return new Problem(
      `somebody else pushed to ${label} first (${lostRefs.slice(0, 3).join(', ')})`,
      `${pull}look at ${pegCommand(context, 'status')}, and deploy again if your change is not live`,
    );
  }
  if (stderr.includes('shallow update not allowed')) {
    return new Problem(
      `${label} takes no push from a shallow clone, which lacks part of the history`,
      'run: git fetch --unshallow; then deploy again',
    );
  }
  if (stderr.includes('unable to create temporary object directory')) {
    return new Problem(
      `${label} cannot store the push: its repository belongs to another user, or its disk is full`,
      "log in as the repository's owner, or have the admin run peghook doctor",
    );
  }
  if (/git-lfs-(authenticate|transfer)/.test(stderr)) {
    return new Problem(
      `git-lfs cannot upload to ${label}, which is no LFS server`,
      `copy the objects there: ${COPY_LFS_OBJECTS}; then deploy again with GIT_LFS_SKIP_PUSH=1 set`,
    );
  }
  if (messages.some((line) => line.startsWith('peghook: ok'))) {
    return new Problem(
      `only some push URLs of ${label} took the tags: ${lastLines(stderr, 6)}`,
      `once all can be reached, run: git fetch --tags ${remote} && git push --tags ${remote}`,
    );
  }
  return messages.some((line) => line.startsWith('peghook: '))
    ? new Problem(
        `${label} refused the push`,
        `mend what its lines above name${messages.join().includes('signature') ? ' (peg signs with --sign)' : ''}, and try again`,
      )
    : new Problem(
        `cannot push to ${label}: ${lastLines(stderr)}`,
        `try again; if it still fails, check that you may: git push --dry-run ${remote} HEAD:${TAGS}trial`,
      );
}
