/** The gate finds what in a push could not be published, so that the pusher hears of it before it is stored. */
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
import { checkSignature } from '../run/signatures.js';

export interface Objection extends Explanation {
  /** The tag's name, or `branch <name>`. */
  subject: string;
}

/** A deploy tag that the push creates or moves, or that the host would make for a pushed `branch`. */
interface NewTag {
  id: string;
  branch?: string;
}

interface Push {
  newTags: Map<string, NewTag>;
  /** The stored deploy tags that it moves or deletes. */
  changed: Set<string>;
  /** The retractions that it deletes, but that `proc-receive` would keep. */
  keptRetractions: Set<string>;
}

async function readPush({ repo, settings }: HostContext, updates: RefUpdate[]): Promise<Push> {
  const isDeployTag = await deployTagMatcher(settings);
  const push: Push = { newTags: new Map(), changed: new Set(), keptRetractions: new Set() };
  for (const { ref, before, after } of updates) {
    const branch = settings.branch.find((name) => HEADS + name === ref);
    if (branch && after)
      push.newTags.set(branchTag(branch, after, currentDate()), { id: after, branch });
    const tag = ref.slice(TAGS.length);
    if (!ref.startsWith(TAGS) || !isDeployTag(tag) || (after && after === before)) continue;
    if (after) push.newTags.set(tag, { id: after });
    if (before && !after && isAlwaysKept(tag) && usesProcReceive(repo.config)) {
      if (tag.startsWith(RETRACTION)) push.keptRetractions.add(tag);
    } else if (before || !after) {
      // Git checks the old id of an update but not of a deletion, so a deletion counts even without one.
      push.changed.add(tag);
    }
  }
  return push;
}

/** The tags that the push may not move or delete, since that could remove content or undo a retraction. */
async function protectedTags(host: HostContext, checks: GateChecks, push: Push) {
  const { changed, keptRetractions } = push;
  if (changed.size + keptRetractions.size === 0) return [];
  const stored = [...(await host.repo.tags())];
  const touched = stored.filter(([tag]) => changed.has(tag) || keptRetractions.has(tag));
  const { deployTags, bad } = await new TagReader(host, 'ignore').read(new Map(touched));
  // A tag that cannot be read, as when an object is lost, may well be a good one.
  const found = new Set(
    [...bad].flatMap(([tag, { error }]) => (error instanceof Refusal ? [] : tag)),
  );
  const newest = summaryOf(host).read()?.newestCounted ?? Infinity;
  for (const deployTag of deployTags) {
    const { tag, commit, retracts } = deployTag;
    // A build's retraction is in no clone, so a push mirror deletes it without meaning to undo it.
    const isKept = !changed.has(tag) && commit === emptyCommit(host.repo.hash).id;
    if (isKept || tooFarAhead(deployTag, currentDate(), newest)) continue;
    if (retracts ?? (await checks.hasGoodRevision(deployTag))) found.add(tag);
  }
  return [...found];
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
  newTags: Push['newTags'],
) {
  const refusals = new Map<string, Refusal>();
  const newest = summaryOf(host).read()?.newestCounted;
  for (const deployTag of pushed) {
    const { id, branch } = newTags.get(deployTag.tag) as NewTag;
    // The host will date a branch's tag after all others, whatever the commit's date.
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
  const { newTags } = push;
  const unchangeable = await protectedTags(host, checks, push);
  const objections = unchangeable.map((tag) => refuseChange(tag, newTags.has(tag)));
  for (const tag of unchangeable) newTags.delete(tag);

  const ids = new Map([...newTags].map(([name, { id }]) => [name, id]));
  const { deployTags: releases, previews, bad } = await new TagReader(host, 'ignore').read(ids);
  const deployTags = [...releases, ...previews];
  const refused = new Map([...bad].map(([tag, { error }]) => [tag, error]));
  // Each check sees only the tags that have passed those before it.
  for (const check of [
    (pushed: DeployTag[]) => checkDatesAndSignatures(host, pushed, newTags),
    (pushed: DeployTag[]) => checks.previewNames(pushed),
    (pushed: DeployTag[]) => checks.collisions(pushed),
    (pushed: DeployTag[]) => checks.content(pushed),
    (pushed: DeployTag[]) => checks.ruleFiles(pushed),
    (pushed: DeployTag[]) => checks.backdating(pushed),
  ]) {
    for (const [tag, refusal] of await check(deployTags.filter(({ tag }) => !refused.has(tag))))
      refused.set(tag, refusal);
  }

  for (const [tag, error] of refused) {
    const { cause, cure } = explain(error);
    const branch = newTags.get(tag)?.branch;
    // The pusher's clone has no tag for a branch or a build.
    const drop = branch || buildIn(tag) ? '' : `; drop this tag with: git tag -d ${shellWord(tag)}`;
    objections.push({ subject: branch ? `branch ${branch}` : tag, cause, cure: cure + drop });
  }
  return objections;
}

export function judgePush(host: HostContext, updates: RefUpdate[]): Promise<Objection[]> {
  const { judge, manifests, store } = openJudge(host);
  return objectionsTo(host, updates, new GateChecks(host, judge, manifests)).finally(() =>
    store.close(),
  );
}
