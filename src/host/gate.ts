/** pre-receive: refuses what could not be published, while the author is still looking. */
import type { Ledger } from '../deploy/ledger.js';
import { ContentLister } from '../deploy/list-content.js';
import { TagReader } from '../deploy/read-deploys.js';
import { findCollisions } from '../model/collisions.js';
import { globMatcher } from '../model/globs.js';
import { groupBy } from '../model/groups.js';
import { currentDate, newestFirst, tooFarAhead } from '../model/order.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import { HEADS, TAGS, type RefUpdate } from '../model/refs.js';
import { RETRACTION, tagKind, type Deploy } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import { branchTag } from './branches.js';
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

const oldestFirst = (deploys: Deploy[]) => deploys.toSorted((a, b) => newestFirst(b, a));

/** The tags that stand: a dry run tells which of those that are here already are bad. */
async function soundDeploys(host: Host): Promise<Deploy[]> {
  const { deploy } = await import('../deploy/pipeline.js');
  const ledger: Ledger = await deploy(host, { dryRun: true });
  const bad = new Set(ledger.failures.flatMap(({ what, tag }) => (what === 'tag' ? tag : [])));
  return ledger.deploys.filter(({ tag }) => !bad.has(tag));
}

/** What is published stands, whatever date a newcomer carries. */
async function collisionsOf(host: Host, pushed: Deploy[], standing: Deploy[]) {
  const against = (deploys: Deploy[]) => {
    const all = [...oldestFirst(deploys), ...oldestFirst(pushed)];
    const found = findCollisions(all, host.settings.latestLink);
    return new Map(
      pushed.flatMap(({ tag }) => (found.has(tag) ? [[tag, found.get(tag) as Refusal]] : [])),
    );
  };
  return against(standing).size === 0
    ? new Map<string, Refusal>()
    : against(await soundDeploys(host));
}

async function contentRefusals(host: Host, pushed: Deploy[], standing: Deploy[]) {
  const refusals = new Map<string, Refusal>();
  const retracted = new Set([...standing, ...pushed].flatMap(({ retracts }) => retracts ?? []));
  const items = pushed
    .flatMap((deploy) => deploy.targets.map((target) => ({ target, tag: deploy.tag, deploy })))
    .filter(({ target }) => !retracted.has(target.revision));
  const isPublished = ({ target }: (typeof items)[number]) =>
    host.site.holds(target.tree, target.revision);
  const lister = new ContentLister(host);
  try {
    const fresh = items.filter((item) => !isPublished(item));
    for (const [commit, group] of groupBy(fresh, ({ deploy }) => deploy.commit)) {
      for (const { item, error } of await lister.list(commit, group, {
        fetch: false,
        published: false,
      })) {
        if (error && !refusals.has(item.tag)) refusals.set(item.tag, keepRefusal(error));
      }
    }

    // A revision takes its attributes from its oldest tag, and must not change once it is published.
    const newest = standing.reduce((date, deploy) => Math.max(date, deploy.date), -1);
    for (const item of items.filter((item) => item.deploy.date <= newest && isPublished(item))) {
      const { revision } = item.target;
      const [origin] = oldestFirst(
        standing.filter(({ targets }) => targets.some((t) => t.revision === revision)),
      );
      if (!origin || origin.commit === item.deploy.commit || newestFirst(item.deploy, origin) < 0)
        continue;
      const pathsIn = async (commit: string) => {
        const [listing] = await lister.list(commit, [item], { fetch: false, published: true });
        return listing?.content?.files.map(({ path }) => path).join('\0');
      };
      const published = await pathsIn(origin.commit);
      if (published === undefined || published === (await pathsIn(item.deploy.commit))) continue;
      const cause = `it is older than ${origin.tag}, and its export-ignore would change the published revision ${revision}`;
      refusals.set(item.tag, new Refusal(cause, 'make an annotated tag, dated now'));
    }
  } finally {
    lister.close();
  }
  return refusals;
}

export async function judgePush(host: Host, updates: RefUpdate[]): Promise<Verdict[]> {
  const { settings } = host;
  const { tags, reader } = await TagReader.open(host);
  const isRelease = await globMatcher(settings.tag);
  const now = currentDate();

  const arrivals = new Map<string, Arrival>();
  // The old id in the hook's input is the pusher's claim, so the repository is asked instead.
  const replaced = new Set<string>();
  for (const { ref, after } of updates) {
    const name = ref.slice(TAGS.length);
    const branch = settings.branch.find((candidate) => HEADS + candidate === ref);
    if (branch && after) arrivals.set(branchTag(branch, after, now), { id: after, branch });
    if (!ref.startsWith(TAGS) || !tagKind(name, isRelease) || tags.get(name) === after) continue;
    if (tags.delete(name)) replaced.add(name);
    if (after) arrivals.set(name, { id: after });
  }

  const verdicts: Verdict[] = [];
  for (const { tag, retracts } of replaced.size > 0 ? await soundDeploys(host) : []) {
    if (!replaced.has(tag)) continue;
    const instead = retracts
      ? 'only the admin can undo a retraction, by deleting its tag on the host'
      : `deploy under a new tag, or withdraw a revision with a ${RETRACTION}<revision> tag`;
    const cause = `a valid deploy tag cannot be ${arrivals.delete(tag) ? 'moved' : 'deleted'}`;
    const cure = `${instead}; to get the host's tag back: git fetch --force <remote> tag ${shellWord(tag)}`;
    verdicts.push({ subject: tag, cause, cure });
  }

  for (const [name, { id }] of arrivals) tags.set(name, id);
  const { deploys, refused } = await reader.read(tags);
  const standing = deploys.filter(
    (deploy) => !arrivals.has(deploy.tag) && !tooFarAhead(deploy, now),
  );
  let pushed = deploys.filter(({ tag }) => arrivals.has(tag));
  const drop = (refusals: Map<string, Refusal>) => {
    for (const [tag, refusal] of refusals) refused.set(tag, refusal);
    pushed = pushed.filter(({ tag }) => !refused.has(tag));
  };

  const own = new Map<string, Refusal>();
  for (const deploy of pushed) {
    const { id, branch } = arrivals.get(deploy.tag) as Arrival;
    // The host dates a branch's tag itself.
    if (branch) deploy.date = Infinity;
    const refusal = branch
      ? await checkSignature(host, id)
      : (tooFarAhead(deploy, now) ?? (await checkSignature(host, id, deploy.tag)));
    if (refusal) own.set(deploy.tag, refusal);
  }
  drop(own);
  drop(await collisionsOf(host, pushed, standing));
  drop(await contentRefusals(host, pushed, standing));

  for (const [tag, { branch }] of arrivals) {
    const refusal = refused.get(tag);
    if (!refusal) continue;
    verdicts.push({
      subject: branch ? `branch ${branch}` : tag,
      cause: refusal.message,
      cure: branch
        ? refusal.cure
        : `${refusal.cure}; drop this tag with: git tag -d ${shellWord(tag)}`,
    });
  }
  return verdicts;
}
