/** The gate's checks of pushed deploys against the site. Each gives its refusals, by tag. */
import type { Judge } from '../content/judge.js';
import { collisionOf, findRivals } from '../decide/collisions.js';
import { byRevision, desiredTreesOf, originsOf, retractedIn } from '../model/candidates.js';
import { groupBy } from '../model/groups.js';
import { newestFirst, oldestFirst, undecided } from '../model/order.js';
import { join } from '../model/paths.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import { RETRACTION, treesOf, type DeployTag, type Reading } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import { servedIn } from '../model/tree-on-disk.js';
import type { Manifests } from '../root/stage/manifests.js';
import { previewedTrees } from '../sites/settings.js';
import { countAncestors, TagReader } from '../tags/tag-reader.js';
import type { PipelineContext } from './context.js';
import { summaryOf } from './last-run-records.js';

type Refusals = Map<string, Refusal>;

const claimsOf = (deployTags: DeployTag[]) =>
  deployTags
    .toSorted(oldestFirst)
    .flatMap((deployTag) =>
      deployTag.targets.map((target) => ({ ...target, tag: deployTag.tag, deployTag })),
    );
type Claim = ReturnType<typeof claimsOf>[number];

export class GateChecks {
  private stored?: Promise<Reading>;

  constructor(
    private readonly context: PipelineContext,
    private readonly judge: Judge,
    private readonly manifests: Manifests,
  ) {}

  /** What is published stands, whatever date a newcomer carries. */
  async collisions(pushed: DeployTag[]): Promise<Refusals> {
    const { root, settings } = this.context;
    const known =
      summaryOf(this.context).read()?.trees ?? treesOf((await this.storedTags()).deployTags);
    const trees = new Set([...known, ...treesOf(pushed)]);
    const rivals = findRivals(trees, root.hash, () => settings.latestLink);
    const retracted = retractedIn(pushed);
    const published = new Set<string>();
    for (const [tree, onDisk] of root.readTrees(rivals.keys())) {
      if (servedIn(onDisk, retracted).length > 0) published.add(tree);
    }

    const refusals: Refusals = new Map();
    for (const { tag, tree, revision } of rivals.size > 0 ? claimsOf(pushed) : []) {
      if (retracted.has(revision)) continue;
      const collision = collisionOf(tree, rivals, published);
      if (collision) refusals.set(tag, collision);
      else published.add(tree);
    }
    return refusals;
  }

  /** The same judgement as publishing makes, on the revisions that it would have to write. */
  async content(pushed: DeployTag[]): Promise<Refusals> {
    const faults = await this.faultsOf(claimsOf(pushed));
    // What is retracted is never written, so its content does not matter.
    const tags = faults.size > 0 ? await this.context.repo.tags() : undefined;
    const retracted = retractedIn(pushed);
    const refusals: Refusals = new Map();
    for (const [{ tag, revision }, error] of faults) {
      if (retracted.has(revision) || tags?.has(RETRACTION + revision) || refusals.has(tag))
        continue;
      refusals.set(tag, keepRefusal(error));
    }
    return refusals;
  }

  /** Whether any revision of a stored tag is published, or could be. */
  async hasGoodRevision(deployTag: DeployTag): Promise<boolean> {
    const faults = await this.faultsOf(claimsOf([deployTag]));
    const refused = [...faults].filter(([, error]) => error instanceof Refusal);
    const bad = new Set(refused.map(([{ revision }]) => revision));
    for (const target of deployTag.targets.filter(({ revision }) => !bad.has(revision))) {
      if ((await this.collisions([{ ...deployTag, targets: [target] }])).size === 0) return true;
    }
    return false;
  }

  /** A revision takes its attributes from its oldest release, and must not change once it is published. */
  async backdating(pushed: DeployTag[]): Promise<Refusals> {
    const { root, repo } = this.context;
    const refusals: Refusals = new Map();
    const newest = summaryOf(this.context).read()?.newestCounted ?? Infinity;
    const previewed = previewedTrees(this.context.settings.sites);
    const claims = claimsOf(pushed).filter(
      ({ deployTag, tree, revision }) =>
        (deployTag.date <= newest || previewed.has(tree)) && root.holds(tree, revision),
    );
    if (claims.length === 0) return refusals;

    const { deployTags, previews } = await this.storedTags();
    await countAncestors(repo, undecided([...deployTags, ...pushed]));
    const [stored, shown] = [deployTags, previews].map((some) =>
      byRevision(desiredTreesOf(some).flatMap(({ candidates }) => candidates)),
    );
    for (const claim of claims) {
      const released = stored?.get(claim.revision);
      const candidate = released ?? shown?.get(claim.revision);
      const [origin] = candidate ? originsOf(candidate) : [];
      if (!origin || origin.deployTag.commit === claim.deployTag.commit) continue;
      if (released && newestFirst(claim.deployTag, origin.deployTag) < 0) continue;
      const pathsIn = (commit: string, entry: string) =>
        this.judge.contentOf(commit, { ...claim, entry }, false).then(
          ({ files }) => files.map(({ path }) => path).join('\0'),
          () => undefined,
        );
      const published = await pathsIn(origin.deployTag.commit, origin.entry);
      if (
        published === undefined ||
        published === (await pathsIn(claim.deployTag.commit, claim.entry))
      )
        continue;
      const { tag } = origin.deployTag;
      const cause = `${released ? `it is older than ${tag}` : `${tag} shows its revision`}, and its export-ignore would change the published revision ${claim.revision}`;
      const cure = released
        ? 'make an annotated tag, dated now'
        : `first delete the preview: git push <remote> --delete ${shellWord(tag)}`;
      refusals.set(claim.tag, new Refusal(cause, cure));
    }
    return refusals;
  }

  /** A published revision never gains a file, so there the disk says whether an entry is good. */
  private async faultsOf(claims: Claim[]): Promise<Map<Claim, unknown>> {
    const { root } = this.context;
    const faults = new Map<Claim, unknown>();
    const unpublished: Claim[] = [];
    for (const claim of claims) {
      const { tree, revision, entry } = claim;
      if (!root.holds(tree, revision)) unpublished.push(claim);
      else if (
        !root.holdsEntry(claim) &&
        root.readTrees([tree]).get(tree)?.lines.get(revision) !== entry
      ) {
        const cause = `the entry ${join(tree, entry)} is missing from the published revision ${revision}, which cannot gain a file`;
        faults.set(
          claim,
          new Refusal(
            cause,
            'name another entry, or change a file of the tree to get a new revision',
          ),
        );
      }
    }
    for (const [commit, group] of groupBy(unpublished, ({ deployTag }) => deployTag.commit)) {
      const { errors } = await this.judge.judge(commit, group, { fetch: false });
      for (const [claim, error] of errors) faults.set(claim, error);
    }
    // One that has expired comes back as it was, with what export-ignore left out of it then.
    for (const claim of unpublished) {
      const origin = this.manifests.originOf(claim.revision).read();
      if (!origin || origin === claim.deployTag.commit) continue;
      await this.judge.contentOf(origin, claim, false).catch((error: unknown) => {
        if (error instanceof Refusal) faults.set(claim, error);
      });
    }
    return faults;
  }

  /** The tags that the host has already. Most pushes are judged without them. */
  private storedTags(): Promise<Reading> {
    const read = async () => new TagReader(this.context).read(await this.context.repo.tags());
    return (this.stored ??= read());
  }
}
