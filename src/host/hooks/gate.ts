/** pre-receive: refuses what could not be published, while the author is still looking. */
import { buildIn, emptyCommit } from '../../model/builds.js';
import { currentDate, tooFarAhead } from '../../model/order.js';
import { explain, Refusal, type Explanation } from '../../model/problem.js';
import { HEADS, TAGS, type RefUpdate } from '../../model/refs.js';
import { RETRACTION, type DeployTag } from '../../model/tags.js';
import { shellWord } from '../../model/text.js';
import { GateChecks } from '../../pipeline/gate-checks.js';
import { summaryOf } from '../../pipeline/last-run-records.js';
import { deployTagMatcher } from '../../pipeline/settings.js';
import { TagReader } from '../../pipeline/tags.js';
import { openJudge } from '../../pipeline/tools.js';
import type { HostContext } from '../context.js';
import { isAlwaysKept, usesProcReceive } from '../kept-tags.js';
import { branchTag } from '../run/branches.js';
import { checkSignature } from './signatures.js';

export interface Objection extends Explanation {
  /** The tag's name, or `branch <name>`. */
  subject: string;
}

/** A tag that the push brings, or that the host would make for a pushed branch. */
interface Arrival {
  id: string;
  branch?: string;
}

/** The deploy tags that a push brings, those that it moves or deletes, and those that `proc-receive` will keep. */
async function readPush({ repo, settings }: HostContext, updates: RefUpdate[]) {
  const isDeployTag = await deployTagMatcher(settings);
  const arrivals = new Map<string, Arrival>();
  const replaced = new Set<string>();
  const staying = new Set<string>();
  for (const { ref, before, after } of updates) {
    const name = ref.slice(TAGS.length);
    const branch = settings.branch.find((candidate) => HEADS + candidate === ref);
    if (branch && after)
      arrivals.set(branchTag(branch, after, currentDate()), { id: after, branch });
    if (!ref.startsWith(TAGS) || !isDeployTag(name)) continue;
    // The old id is only the pusher's claim, but git holds any update but a deletion to it.
    if (before && !after && isAlwaysKept(name) && usesProcReceive(repo.config)) staying.add(name);
    else if (!after || (before && before !== after)) replaced.add(name);
    if (after && before !== after) arrivals.set(name, { id: after });
  }
  return { arrivals, replaced, staying };
}

/** Of some stored tags, those that a pusher may not move or delete, since content could go with them. */
async function protectedTags(
  host: HostContext,
  checks: GateChecks,
  { replaced, staying }: Awaited<ReturnType<typeof readPush>>,
) {
  const names = new Set([...replaced, ...[...staying].filter((tag) => tag.startsWith(RETRACTION))]);
  if (names.size === 0) return [];
  const tags = [...(await host.repo.tags())].filter(([name]) => names.has(name));
  const { deployTags, bad } = await new TagReader(host, 'ignore').read(new Map(tags));
  const found = [...bad].flatMap(([tag, { error }]) => (error instanceof Refusal ? [] : tag));
  const newest = summaryOf(host).read()?.newestCounted ?? Infinity;
  for (const deployTag of deployTags.filter(
    (stored) => !tooFarAhead(stored, currentDate(), newest),
  )) {
    // A mirror push deletes a build's retraction, which no clone has. Deleting any other is an attempt to undo it.
    if (
      staying.has(deployTag.tag) &&
      !replaced.has(deployTag.tag) &&
      deployTag.commit === emptyCommit(host.repo.hash).id
    )
      continue;
    if (deployTag.retracts ?? (await checks.hasGoodRevision(deployTag))) found.push(deployTag.tag);
  }
  return [...new Set(found)];
}

function refuseChange(tag: string, moved: boolean): Objection {
  const instead = tag.startsWith(RETRACTION)
    ? 'only the admin can undo a retraction, by deleting its tag on the host'
    : `deploy under a new tag, or withdraw a revision with a ${RETRACTION}<revision> tag`;
  return {
    subject: tag,
    cause: `a valid deploy tag cannot be ${moved ? 'moved' : 'deleted'}`,
    cure: `${instead}; to get the host's tag back: git fetch --force <remote> tag ${shellWord(tag)}`,
  };
}

async function checkDatesAndSignatures(
  host: HostContext,
  pushed: DeployTag[],
  arrivals: Map<string, Arrival>,
) {
  const refusals = new Map<string, Refusal>();
  const newest = summaryOf(host).read()?.newestCounted;
  for (const deployTag of pushed) {
    const { id, branch } = arrivals.get(deployTag.tag) as Arrival;
    // The host dates a branch's tag itself, after all others.
    if (branch) deployTag.date = Infinity;
    const refusal = branch
      ? await checkSignature(host, id)
      : (tooFarAhead(deployTag, currentDate(), newest) ??
        (await checkSignature(host, id, deployTag.tag)));
    if (refusal) refusals.set(deployTag.tag, refusal);
  }
  return refusals;
}

async function objectionsTo(host: HostContext, updates: RefUpdate[], checks: GateChecks) {
  const push = await readPush(host, updates);
  const { arrivals } = push;
  const fixed = await protectedTags(host, checks, push);
  const objections = fixed.map((tag) => refuseChange(tag, arrivals.delete(tag)));

  const ids = new Map([...arrivals].map(([name, { id }]) => [name, id]));
  const { deployTags: releases, previews, bad } = await new TagReader(host, 'ignore').read(ids);
  const deployTags = [...releases, ...previews];
  const refused = new Map([...bad].map(([tag, { error }]) => [tag, error]));
  for (const check of [
    (pushed: DeployTag[]) => checkDatesAndSignatures(host, pushed, arrivals),
    (pushed: DeployTag[]) => checks.collisions(pushed),
    (pushed: DeployTag[]) => checks.content(pushed),
    (pushed: DeployTag[]) => checks.backdating(pushed),
  ]) {
    for (const [tag, refusal] of await check(deployTags.filter(({ tag }) => !refused.has(tag))))
      refused.set(tag, refusal);
  }

  for (const [tag, error] of refused) {
    const { cause, cure } = explain(error);
    const branch = arrivals.get(tag)?.branch;
    objections.push(
      branch
        ? { subject: `branch ${branch}`, cause, cure }
        : {
            subject: tag,
            cause,
            // A build's tag is in no clone.
            cure: buildIn(tag) ? cure : `${cure}; drop this tag with: git tag -d ${shellWord(tag)}`,
          },
    );
  }
  return objections;
}

export function judgePush(host: HostContext, updates: RefUpdate[]): Promise<Objection[]> {
  const { judge, manifests, store } = openJudge(host);
  return objectionsTo(host, updates, new GateChecks(host, judge, manifests)).finally(() =>
    store.close(),
  );
}
