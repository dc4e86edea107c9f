/**
 * `peg` asks when it has no tag to push, or has lost its connection: see pipeline/answer.ts. Git runs no
 * `post-receive` for a push that changes no ref, so `pre-receive` makes the run.
 */
import type { GitConfig } from '../../model/git-config.js';
import { withHost } from '../context.js';
import { lockedRun } from '../run/locked-run.js';
import { tellPusher } from './tell-pusher.js';

/** It ends with 1, so that git drops the push, and does not warn of deleting refs that do not exist. */
export const answer = (repo: string, refs: string[], config?: GitConfig): Promise<number> =>
  withHost({ repo, config }, async (host) => {
    tellPusher(host, await lockedRun(host, {}, refs), { withAnswer: true });
    return 1;
  });
