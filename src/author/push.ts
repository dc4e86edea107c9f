import type { PushResult, Remote } from '../git/remote.js';
import { Problem, UsageError } from '../model/problem.js';
import { HEADS, TAGS } from '../model/refs.js';
import { lastLines, shellWord } from '../model/text.js';
import type { Author } from './author.js';

/** What the deploy remote's hook said. There is one answer for each of its push URLs. */
export type HookAnswer = 'ok' | 'failed' | 'none';

export const tagRefspecs = (tags: string[]): string[] =>
  tags.map((tag) => `${TAGS}${tag}:${TAGS}${tag}`);

export const noRemote = (): UsageError =>
  new UsageError(
    'there is no deploy remote, and no host',
    'add one with git remote add, then run peg config',
  );

export const noHook = (remote: Remote): Problem =>
  new Problem(
    `the tags are on ${remote.name}, but nothing is published: it has no peghook hook, and .pegit.json has no host`,
    'have the admin run install.sh there, or run peg config',
  );

export function pushFailure(remote: Remote, { outrun, messages, stderr }: PushResult): Problem {
  if (outrun.length > 0) {
    return new Problem(
      `somebody else pushed to ${remote.name} first (${outrun.slice(0, 3).join(', ')})`,
      `run git pull (from ${remote.name}), look at peg status, and deploy again if your change is not live`,
    );
  }
  if (messages.some((line) => line.startsWith('peghook: ok'))) {
    return new Problem(
      `only some push URLs of ${remote.name} took the tags: ${lastLines(stderr, 6)}`,
      `once all can be reached, run: git fetch --tags ${shellWord(remote.name)} && git push --tags ${shellWord(remote.name)}`,
    );
  }
  return messages.some((line) => line.startsWith('peghook: '))
    ? new Problem(
        `${remote.name} refused the push`,
        'mend what its lines above name (peg signs with --sign), and try again',
      )
    : new Problem(
        `cannot push to ${remote.name}: ${lastLines(stderr)}`,
        `check that you may: git push --dry-run ${shellWord(remote.name)}`,
      );
}

export function hookAnswer({ messages }: PushResult): HookAnswer {
  const said = (verdict: string) => messages.some((line) => line.startsWith(`peghook: ${verdict}`));
  return said('failed') ? 'failed' : said('ok') ? 'ok' : 'none';
}

/**
 * Pushes to the deploy remote, then to the upstream's: a tag that the gate refuses must reach
 * neither. The branch goes to its upstream, or if it has none, to the deploy remote. A failure of
 * the first push is thrown; the second's is returned, since the tags stand by then.
 */
export async function pushTags(
  author: Author,
  tags: string[],
  withBranch: boolean,
  relay: (line: string) => void,
) {
  const { remote, otherRemote, upstream } = author;
  if (!remote) return { answer: 'none' as HookAnswer };
  const own = withBranch && author.branch ? HEADS + author.branch : undefined;
  const refspecs = tagRefspecs(tags);
  const all = own ? [`${own}:${upstream?.ref ?? own}`, ...refspecs] : refspecs;

  const trial = await otherRemote?.push(all, undefined, true);
  if (otherRemote && trial && !trial.ok) throw pushFailure(otherRemote, trial);
  const first = await remote.push(otherRemote ? refspecs : all, relay);
  if (!first.ok) throw pushFailure(remote, first);
  const second = await otherRemote?.push(all, relay);
  const late =
    otherRemote && second && !second.ok
      ? new Problem(
          `the tags are on ${remote.name}, but ${pushFailure(otherRemote, second).message}`,
          'run git pull and git push, then peg sync',
        )
      : undefined;
  return { answer: hookAnswer(first), late };
}
