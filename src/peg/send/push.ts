import { COPY_LFS_OBJECTS } from '../../git/lfs.js';
import type { PushOptions, PushResult, Remote } from '../../git/remote.js';
import { Problem, UsageError } from '../../model/problem.js';
import { HEADS, TAGS } from '../../model/refs.js';
import { lastLines, shellWord } from '../../model/text.js';
import type { PegContext } from '../context.js';
import { pegCommand, pullCommand } from '../commands-to-type.js';
import type { DeployRemote } from '../remote/deploy-remote.js';

/** What the deploy remote's hook said. With several push URLs, one `failed` counts for all. */
export type HookAnswer = 'ok' | 'failed' | 'none';

export interface Pushed {
  answer: HookAnswer;
  /** Set if the deploy remote took the tags, but the push to the forge then failed. */
  forgeFailure?: Problem;
}

/** Git's reasons for a ref that somebody else has changed. */
const LOST_RACE =
  /fetch first|non-fast-forward|already exists|atomic transaction failed|failed to update ref/;

export const tagRefspecs = (tags: string[]): string[] =>
  tags.map((tag) => `${TAGS}${tag}:${TAGS}${tag}`);

export const noRemote = (): UsageError =>
  new UsageError(
    'there is no deploy remote, and no host',
    'add one with git remote add, then run peg config',
  );

export const noHook = (remote: Remote): Problem =>
  new Problem(
    `the tags are on ${remote.label}, but nothing is published: it has no peghook hook, and .pegit.json has no host`,
    'have the admin run install.sh there, or run peg config',
  );

/** Says why a push failed. Pass `context` if it may have included the branch, so that the cure can say how to pull. */
export function pushFailure(
  remote: Remote,
  { rejected, messages, stderr }: PushResult,
  context?: PegContext,
): Problem {
  // Git gives the same reason for a lock as for a ref that has moved.
  const lock = /Unable to create '(.*\.lock)': File exists/.exec(messages.join('\n'))?.[1];
  if (lock) {
    return new Problem(
      `${remote.label} has the lock ${lock}: another push is under way, or one was killed`,
      'try again; if the lock stays, have the admin delete that file',
    );
  }
  const lostRefs = [...rejected].flatMap(([ref, why]) => (LOST_RACE.test(why) ? ref : []));
  if (lostRefs.length > 0) {
    const branch = lostRefs.find((ref) => ref.startsWith(HEADS))?.slice(HEADS.length);
    const pull =
      context && branch
        ? `run ${pullCommand(context)} ${shellWord(remote.label)} ${shellWord(branch)}, `
        : '';
    const status = context ? pegCommand(context, 'status') : 'peg status';
    return new Problem(
      `somebody else pushed to ${remote.label} first (${lostRefs.slice(0, 3).join(', ')})`,
      `${pull}look at ${status}, and deploy again if your change is not live`,
    );
  }
  if (stderr.includes('shallow update not allowed')) {
    return new Problem(
      `${remote.label} takes no push from a shallow clone, which lacks part of the history`,
      'run: git fetch --unshallow; then deploy again',
    );
  }
  if (/git-lfs-(authenticate|transfer)/.test(stderr)) {
    return new Problem(
      `git-lfs cannot upload to ${remote.label}, which is no LFS server`,
      `copy the objects there: ${COPY_LFS_OBJECTS}; then deploy again with GIT_LFS_SKIP_PUSH=1 set`,
    );
  }
  if (messages.some((line) => line.startsWith('peghook: ok'))) {
    return new Problem(
      `only some push URLs of ${remote.label} took the tags: ${lastLines(stderr, 6)}`,
      `once all can be reached, run: git fetch --tags ${shellWord(remote.label)} && git push --tags ${shellWord(remote.label)}`,
    );
  }
  return messages.some((line) => line.startsWith('peghook: '))
    ? new Problem(
        `${remote.label} refused the push`,
        `mend what its lines above name${messages.join().includes('signature') ? ' (peg signs with --sign)' : ''}, and try again`,
      )
    : new Problem(
        `cannot push to ${remote.label}: ${lastLines(stderr)}`,
        `try again; if it still fails, check that you may: git push --dry-run ${shellWord(remote.label)} HEAD:${TAGS}trial`,
      );
}

export function hookAnswer({ messages }: PushResult): HookAnswer {
  const said = (word: string) => messages.some((line) => line.startsWith(`peghook: ${word}`));
  return said('failed') ? 'failed' : said('ok') ? 'ok' : 'none';
}

/** The upstream's remote, such as GitHub. There is none if that is a second peghook host, where a push would deploy. */
export async function forgeOf({ otherRemote }: PegContext): Promise<DeployRemote | undefined> {
  return otherRemote && !(await otherRemote.isHost()) ? otherRemote : undefined;
}

/** Where the branch goes with the tags: to its upstream, or if it has none, to the deploy remote. */
export async function branchDestination(context: PegContext) {
  const { branch, upstream, otherRemote } = context;
  const remote = otherRemote ? await forgeOf(context) : context.remote;
  return remote && branch
    ? { remote, name: upstream?.ref.slice(HEADS.length) ?? branch }
    : undefined;
}

/** Throws unless the remote takes the refs. */
export async function pushToHost(
  remote: Remote | undefined,
  refspecs: string[],
  options: PushOptions,
  context?: PegContext,
): Promise<Pushed> {
  if (!remote) throw noRemote();
  const result = await remote.push(refspecs, options);
  if (!result.ok) throw pushFailure(remote, result, context);
  return { answer: hookAnswer(result) };
}

/**
 * Pushes to the deploy remote, then to the forge: a tag that the gate refuses must reach neither.
 * A failure of the first push is thrown.
 */
export async function pushTags(
  context: PegContext,
  tags: string[],
  withBranch: boolean,
  options: PushOptions,
): Promise<Pushed> {
  const { remote, branch = '' } = context;
  if (!remote) return { answer: 'none' };
  remote.checkHash();
  const forge = await forgeOf(context);
  const destination = withBranch ? await branchDestination(context) : undefined;
  const refspecsFor = (to: Remote) => [
    ...(destination?.remote === to ? [`${HEADS}${branch}:${HEADS}${destination.name}`] : []),
    ...tagRefspecs(tags),
  ];

  const trial = await forge?.push(refspecsFor(forge), { dryRun: true });
  if (forge && trial && !trial.ok) throw pushFailure(forge, trial, context);
  const { answer } = await pushToHost(remote, refspecsFor(remote), options, context);
  const forgePush = await forge?.push(refspecsFor(forge), options);
  const catchUp =
    forge && destination
      ? `${pullCommand(context)} && git push ${shellWord(forge.label)} ${shellWord(`HEAD:${destination.name}`)} && `
      : '';
  const forgeFailure =
    forge && forgePush && !forgePush.ok
      ? new Problem(
          `the tags are on ${remote.label}, but ${pushFailure(forge, forgePush).message}`,
          `run: ${catchUp}${pegCommand(context, 'sync')}`,
        )
      : undefined;
  return { answer, forgeFailure };
}
