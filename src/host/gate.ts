/** pre-receive: refuses what could not be published, while the author is still looking. */
import { TagReader } from '../deploy/read-deploys.js';
import { globMatcher } from '../model/globs.js';
import { currentDate, tooFarAhead } from '../model/order.js';
import type { Refusal } from '../model/problem.js';
import { HEADS, TAGS, type RefUpdate } from '../model/refs.js';
import { RETRACTION, tagKind, type Deploy } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import { branchTag } from './branches.js';
import { checkBackdating, checkCollisions, checkContent, Standing } from './gate-checks.js';
import type { Host } from './host.js';
import { checkSignature } from './signatures.js';

export interface Verdict {
  /** The tag's name, or `branch <name>`. */
  subject: string;
  cause: string;
  cure: string;
}

/** A tag that the push brings, or that the host would make for a pushed branch. */
interface Arrival {
  id: string;
  branch?: string;
}

/** What a push does to deploy tags: those that arrive, and those that it moves or deletes. */
async function readPush({ settings }: Host, updates: RefUpdate[]) {
  const isRelease = await globMatcher(settings.tag);
  const arrivals = new Map<string, Arrival>();
  const replaced = new Set<string>();
  for (const { ref, before, after } of updates) {
    const name = ref.slice(TAGS.length);
    const branch = settings.branch.find((candidate) => HEADS + candidate === ref);
    if (branch && after)
      arrivals.set(branchTag(branch, after, currentDate()), { id: after, branch });
    if (!ref.startsWith(TAGS) || !tagKind(name, isRelease)) continue;
    // The old id is only the pusher's claim, but git holds any update but a deletion to it.
    if (!after || (before && before !== after)) replaced.add(name);
    if (after && before !== after) arrivals.set(name, { id: after });
  }
  return { arrivals, replaced };
}

function refuseChange({ tag, retracts }: Deploy, moved: boolean): Verdict {
  const instead = retracts
    ? 'only the admin can undo a retraction, by deleting its tag on the host'
    : `deploy under a new tag, or withdraw a revision with a ${RETRACTION}<revision> tag`;
  return {
    subject: tag,
    cause: `a valid deploy tag cannot be ${moved ? 'moved' : 'deleted'}`,
    cure: `${instead}; to get the host's tag back: git fetch --force <remote> tag ${shellWord(tag)}`,
  };
}

async function checkDatesAndSignatures(
  host: Host,
  pushed: Deploy[],
  arrivals: Map<string, Arrival>,
) {
  const refusals = new Map<string, Refusal>();
  for (const deploy of pushed) {
    const { id, branch } = arrivals.get(deploy.tag) as Arrival;
    // The host dates a branch's tag itself, after all others.
    if (branch) deploy.date = Infinity;
    const refusal = branch
      ? await checkSignature(host, id)
      : (tooFarAhead(deploy, currentDate()) ?? (await checkSignature(host, id, deploy.tag)));
    if (refusal) refusals.set(deploy.tag, refusal);
  }
  return refusals;
}

export async function judgePush(host: Host, updates: RefUpdate[]): Promise<Verdict[]> {
  const { arrivals, replaced } = await readPush(host, updates);
  const standing = new Standing(host);
  const fixed =
    replaced.size > 0 ? (await standing.deploys()).filter(({ tag }) => replaced.has(tag)) : [];
  const verdicts = fixed.map((deploy) => refuseChange(deploy, arrivals.delete(deploy.tag)));

  const ids = new Map([...arrivals].map(([name, { id }]) => [name, id]));
  const { deploys, refused } = await new TagReader(host, { cache: false }).read(ids);
  const checks = [
    (pushed: Deploy[]) => checkDatesAndSignatures(host, pushed, arrivals),
    (pushed: Deploy[]) => checkCollisions(host, pushed, standing),
    (pushed: Deploy[]) => checkContent(host, pushed, standing),
    (pushed: Deploy[]) => checkBackdating(host, pushed, standing),
  ];
  for (const check of checks) {
    for (const [tag, refusal] of await check(deploys.filter(({ tag }) => !refused.has(tag))))
      refused.set(tag, refusal);
  }

  for (const [tag, { message: cause, cure }] of refused) {
    const branch = arrivals.get(tag)?.branch;
    verdicts.push(
      branch
        ? { subject: `branch ${branch}`, cause, cure }
        : {
            subject: tag,
            cause,
            cure: `${cure}; drop this tag with: git tag -d ${shellWord(tag)}`,
          },
    );
  }
  return verdicts;
}
