/** The gate's checks of pushed deploys against the site. Each gives its refusals, by tag. */
import { summaryOf } from '../deploy/context.js';
import { ContentLister } from '../deploy/list-content.js';
import { countAncestors } from '../deploy/read-deploys.js';
import { findCollisions, mayCollide } from '../model/collisions.js';
import { groupBy } from '../model/groups.js';
import { newestFirst } from '../model/order.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import type { Deploy } from '../model/tags.js';
import type { Host } from './host.js';

type Refusals = Map<string, Refusal>;

const oldestFirst = (deploys: Deploy[]) => deploys.toSorted((a, b) => newestFirst(b, a));
const itemsOf = (deploys: Deploy[]) =>
  deploys.flatMap((deploy) =>
    deploy.targets.map((target) => ({ target, tag: deploy.tag, deploy })),
  );

/** The sound tags that the host has already. Most pushes are judged without reading them. */
export class Standing {
  private found?: Promise<Deploy[]>;

  constructor(private readonly host: Host) {}

  deploys(): Promise<Deploy[]> {
    return (this.found ??= this.read());
  }

  private async read(): Promise<Deploy[]> {
    const { deploy } = await import('../deploy/pipeline.js');
    const { deploys, failures } = await deploy(this.host, { dryRun: true });
    const bad = new Set(failures.flatMap(({ what, tag }) => (what === 'tag' ? tag : [])));
    return deploys.filter(({ tag }) => !bad.has(tag));
  }
}

/** What is published stands, whatever date a newcomer carries. */
export async function checkCollisions(
  host: Host,
  pushed: Deploy[],
  standing: Standing,
): Promise<Refusals> {
  const known = summaryOf(host).read()?.trees;
  const trees = new Set([...(known ?? []), ...itemsOf(pushed).map(({ target }) => target.tree)]);
  if (known && ![...trees].some(mayCollide)) return new Map();
  const all = [...oldestFirst(await standing.deploys()), ...oldestFirst(pushed)];
  return new Map(
    [...findCollisions(all, host.settings.latestLink)].filter(([tag]) =>
      pushed.some((deploy) => deploy.tag === tag),
    ),
  );
}

/** The same checks as publishing makes, on the revisions that it would have to write. */
export async function checkContent(
  host: Host,
  pushed: Deploy[],
  standing: Standing,
): Promise<Refusals> {
  const lister = new ContentLister(host);
  const check = async (deploys: Deploy[], retractions: Deploy[]) => {
    const refusals: Refusals = new Map();
    const retracted = new Set(retractions.map(({ retracts }) => retracts));
    const due = itemsOf(deploys).filter(
      ({ target: { tree, revision } }) =>
        !retracted.has(revision) && !host.site.holds(tree, revision),
    );
    for (const [commit, items] of groupBy(due, ({ deploy }) => deploy.commit)) {
      for (const { item, error } of await lister.list(commit, items, {
        fetch: false,
        published: false,
      })) {
        if (error) refusals.set(item.tag, keepRefusal(error));
      }
    }
    return refusals;
  };
  try {
    const refusals = await check(pushed, pushed);
    // What is retracted is never written, so its content does not matter.
    const retractions =
      refusals.size > 0 ? (await standing.deploys()).filter(({ retracts }) => retracts) : [];
    if (retractions.length === 0) return refusals;
    return await check(
      pushed.filter(({ tag }) => refusals.has(tag)),
      [...pushed, ...retractions],
    );
  } finally {
    lister.close();
  }
}

/** A revision takes its attributes from its oldest tag, and must not change once it is published. */
export async function checkBackdating(
  host: Host,
  pushed: Deploy[],
  standing: Standing,
): Promise<Refusals> {
  const refusals: Refusals = new Map();
  const newest = summaryOf(host).read()?.newest ?? Infinity;
  const items = itemsOf(pushed).filter(
    ({ deploy, target }) => deploy.date <= newest && host.site.holds(target.tree, target.revision),
  );
  if (items.length === 0) return refusals;

  const deploys = await standing.deploys();
  await countAncestors(host.repo, [...deploys, ...pushed]);
  const tagsOf = groupBy(itemsOf(oldestFirst(deploys)), ({ target }) => target.revision);
  const lister = new ContentLister(host);
  try {
    for (const item of items) {
      const { revision } = item.target;
      const origin = tagsOf.get(revision)?.[0]?.deploy;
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
