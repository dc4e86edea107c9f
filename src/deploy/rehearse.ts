/** Stages a published revision again and throws it away, to learn whether a deploy like it would work. */
import type { Errors } from '../model/groups.js';
import { newestFirst } from '../model/order.js';
import type { Outcome } from './plan/provide.js';
import type { Candidate } from './plan/wishes.js';
import { openTools, type Setup } from './setup.js';

/** Takes the live revision that was deployed last, if there is one. */
export async function rehearse(setup: Setup, outcomes: Outcome[]): Promise<Errors<Candidate>> {
  const last = outcomes
    .flatMap(({ listed }) => {
      const live = listed.find(({ tree, revision }) => setup.site.holds(tree, revision));
      return live?.tags ? { ...live, tags: live.tags } : [];
    })
    .sort((a, b) => newestFirst(a.tags[0], b.tags[0]))
    .slice(0, 1);
  const tools = openTools(setup, false);
  try {
    return (await tools.stager?.rehearse(last)) ?? new Map();
  } finally {
    tools.close();
  }
}
