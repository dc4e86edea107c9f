/** Sorts the tags into those that count in this run, and those that may have counted before. */
import type { Failure } from '../../model/failure.js';
import { latestKnownTime, tooFarAhead } from '../../model/order.js';
import { explain } from '../../model/problem.js';
import { isRevision } from '../../model/revision.js';
import { RETRACTION, type Deploy } from '../../model/tags.js';
import { shellWord } from '../../model/text.js';
import type { TreeStates } from '../../model/tree-state.js';
import type { Reading } from '../read/tag-reader.js';
import type { Doubt } from './holds.js';

const revisionsOf = ({ targets }: Deploy) => new Set(targets.map(({ revision }) => revision));

export function sortTags({ deploys, bad }: Reading, states: TreeStates, now: number) {
  const counted: Deploy[] = [];
  const doubts: Doubt[] = [];
  const failures: Failure[] = [];

  const time = latestKnownTime(now, states);
  for (const deploy of deploys) {
    const refusal = tooFarAhead(deploy, time);
    if (!refusal) counted.push(deploy);
    else {
      failures.push({ what: 'tag', tag: deploy.tag, ...explain(refusal) });
      doubts.push({ tag: deploy.tag, ...explain(refusal), revisions: revisionsOf(deploy) });
    }
  }
  for (const [tag, { error, isVoid, formerly }] of bad) {
    failures.push({ what: 'tag', tag, ...explain(error) });
    if (isVoid || tag.startsWith(RETRACTION)) continue;
    const byName = isRevision(tag) ? new Set([tag]) : undefined;
    const revisions = formerly ? revisionsOf(formerly) : byName;
    doubts.push({ tag, ...explain(error), revisions, date: formerly?.date });
  }
  // Retracting the revision that a bad revision tag is named after settles it.
  const retracted = new Set(failures.length > 0 ? counted.map(({ retracts }) => retracts) : []);
  return { counted, doubts, failures: failures.filter(({ tag }) => !retracted.has(tag)) };
}

/** A tag that `peghook.tag` does not match. With `didCount`, it is known to have matched before. */
export const unmatchedTag = (deploy: Deploy, didCount: boolean): Doubt => ({
  tag: deploy.tag,
  cause: 'peghook.tag does not match it',
  cure: `on the host, add a glob for such tags (git config --add peghook.tag ${shellWord(deploy.tag)}), or retract their revisions`,
  revisions: revisionsOf(deploy),
  date: didCount ? deploy.date : undefined,
});
