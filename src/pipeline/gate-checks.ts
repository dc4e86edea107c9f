/** The gate's checks of pushed tags against the content root and the stored tags. Each gives its refusals, by tag. */
import type { Judge } from '../content/judge.js';
import { collisionOf, findRivals } from '../decide/collisions.js';
import { expiryOf } from '../decide/previews.js';
import { byRevision, desiredTreesOf, originsOf, retractedIn } from '../model/candidates.js';
import { groupBy } from '../model/groups.js';
import { newestFirst, oldestFirst, undecided } from '../model/order.js';
import { join } from '../model/paths.js';
import { nameRefusal } from '../model/preview-names.js';
import { keepRefusal, Refusal } from '../model/problem.js';
import { RETRACTION, treesOf, type DeployTag, type Reading } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import { servedIn } from '../model/tree-on-disk.js';
import type { Manifests } from '../root/stage/manifests.js';
import { previewedTrees } from '../sites/settings.js';
import { countAncestors, TagReader } from '../tags/tag-reader.js';
import type { PipelineContext } from './context.js';
import { summaryOf } from './last-run-records.js';
import { committedRuleFiles } from './rule-files.js';

type Refusals = Map<string, Refusal>;

/** Each revision that the tags deploy, with its tag, oldest first. */
const taggedTargets = (deployTags: DeployTag[]) =>
  [...deployTags]
    .sort(oldestFirst)
    .flatMap((deployTag) =>
      deployTag.targets.map((target) => ({ ...target, tag: deployTag.tag, deployTag })),
    );
type TaggedTarget = ReturnType<typeof taggedTargets>[number];

export class GateChecks {
  private stored?: Promise<Reading>;

  constructor(
    private readonly context: PipelineContext,
    private readonly judge: Judge,
    private readonly manifests: Manifests,
  ) {}

  /** Refuses a tree that lies where another has its files, as `a/deploy` does in `a`. The published one wins. */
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
    for (const { tag, tree, revision } of rivals.size > 0 ? taggedTargets(pushed) : []) {
      if (retracted.has(revision)) continue;
      const collision = collisionOf(tree, rivals, published);
      if (collision) refusals.set(tag, collision);
      else published.add(tree);
    }
    return refusals;
  }

  /** Refuses a preview's name that gives no address, or the address of a preview with another name. */
  async previewNames(pushed: DeployTag[]): Promise<Refusals> {
    const refusals: Refusals = new Map();
    const named = pushed.filter(({ name }) => name !== undefined);
    if (named.length === 0) return refusals;
    const { deployTags, previews } = await this.storedTags();
    const { clock, settings } = this.context;
    const retracted = retractedIn(deployTags);
    const isPushed = (tag: string) => pushed.some((one) => one.tag === tag);
    const taken = taggedTargets(previews).filter(
      ({ tag, revision, deployTag }) =>
        !isPushed(tag) &&
        !retracted.has(revision) &&
        clock() < expiryOf(deployTag, settings.previewDays),
    );
    for (const target of taggedTargets(named)) {
      const others = taken.flatMap(
        ({ tree, deployTag }) => (tree === target.tree && deployTag.name) || [],
      );
      const refusal = nameRefusal(target.deployTag.name ?? '', others);
      if (refusal) refusals.set(target.tag, refusal);
      else taken.push(target);
    }
    return refusals;
  }

  /** Refuses content that breaks a rule, as publishing would. */
  async content(pushed: DeployTag[]): Promise<Refusals> {
    const faults = await this.faultsOf(taggedTargets(pushed));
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

  /** Refuses rule files that are past a limit, where a site would apply them. */
  async ruleFiles(pushed: DeployTag[]): Promise<Refusals> {
    const { repo, settings } = this.context;
    const refusals: Refusals = new Map();
    for (const { tag, tree, deployTag } of taggedTargets(pushed)) {
      if (!settings.sites.some((site) => site.rules && site.tree === tree)) continue;
      await committedRuleFiles(repo.objects, deployTag.commit, tree).catch((error: unknown) =>
        refusals.set(tag, keepRefusal(error)),
      );
    }
    return refusals;
  }

  /** Whether any revision of a stored tag is published, or could be. */
  async hasGoodRevision(deployTag: DeployTag): Promise<boolean> {
    const faults = await this.faultsOf(taggedTargets([deployTag]));
    const refused = [...faults].filter(([, error]) => error instanceof Refusal);
    const bad = new Set(refused.map(([{ revision }]) => revision));
    for (const target of deployTag.targets.filter(({ revision }) => !bad.has(revision))) {
      if ((await this.collisions([{ ...deployTag, targets: [target] }])).size === 0) return true;
    }
    return false;
  }

  /**
   * A revision leaves out the files that are `export-ignore`d in the commit of its oldest release. So this
   * refuses a tag that would become the oldest, if a rebuild would then give other files than are published.
   */
  async backdating(pushed: DeployTag[]): Promise<Refusals> {
    const { root, repo } = this.context;
    const refusals: Refusals = new Map();
    const newest = summaryOf(this.context).read()?.newestCounted ?? Infinity;
    const previewed = previewedTrees(this.context.settings.sites);
    const targets = taggedTargets(pushed).filter(
      ({ deployTag, tree, revision }) =>
        (deployTag.date <= newest || previewed.has(tree)) && root.holds(tree, revision),
    );
    if (targets.length === 0) return refusals;

    const { deployTags, previews } = await this.storedTags();
    await countAncestors(repo, undecided([...deployTags, ...pushed]));
    const [byRelease, byPreview] = [deployTags, previews].map((some) =>
      byRevision(desiredTreesOf(some).flatMap(({ candidates }) => candidates)),
    );
    for (const target of targets) {
      const released = byRelease?.get(target.revision);
      const candidate = released ?? byPreview?.get(target.revision);
      const [origin] = candidate ? originsOf(candidate) : [];
      if (!origin || origin.deployTag.commit === target.deployTag.commit) continue;
      if (released && newestFirst(target.deployTag, origin.deployTag) < 0) continue;
      const pathsIn = (commit: string, entry: string) =>
        this.judge.contentOf(commit, { ...target, entry }, false).then(
          ({ files }) => files.map(({ path }) => path).join('\0'),
          () => undefined,
        );
      const published = await pathsIn(origin.deployTag.commit, origin.entry);
      if (
        published === undefined ||
        published === (await pathsIn(target.deployTag.commit, target.entry))
      )
        continue;
      const { tag } = origin.deployTag;
      const cause = `${released ? `it is older than ${tag}` : `${tag} shows its revision`}, and its export-ignore would change the published revision ${target.revision}`;
      const cure = released
        ? 'make an annotated tag, dated now'
        : `first delete the preview: git push <remote> --delete ${shellWord(tag)}`;
      refusals.set(target.tag, new Refusal(cause, cure));
    }
    return refusals;
  }

  private async faultsOf(targets: TaggedTarget[]): Promise<Map<TaggedTarget, unknown>> {
    const { root } = this.context;
    const faults = new Map<TaggedTarget, unknown>();
    const unpublished: TaggedTarget[] = [];
    for (const target of targets) {
      const { tree, revision, entry } = target;
      // A published revision never gains a file, so its entry must be on the disk, or in the index already.
      if (!root.holds(tree, revision)) unpublished.push(target);
      else if (
        !root.holdsEntry(target) &&
        root.readTrees([tree]).get(tree)?.lines.get(revision) !== entry
      ) {
        const cause = `the entry ${join(tree, entry)} is missing from the published revision ${revision}, which cannot gain a file`;
        const cure = 'name another entry, or change a file of the tree to get a new revision';
        faults.set(target, new Refusal(cause, cure));
      }
    }
    for (const [commit, group] of groupBy(unpublished, ({ deployTag }) => deployTag.commit)) {
      const { errors } = await this.judge.judge(commit, group, { fetch: false });
      for (const [target, error] of errors) faults.set(target, error);
    }
    // An expired revision comes back with the export-ignore rules that it first had, which may leave out the entry.
    for (const target of unpublished) {
      const origin = this.manifests.originOf(target.revision).read();
      if (!origin || origin === target.deployTag.commit) continue;
      await this.judge.contentOf(origin, target, false).catch((error: unknown) => {
        if (error instanceof Refusal) faults.set(target, error);
      });
    }
    return faults;
  }

  /** The tags that the host has already. They are read only on demand, since most pushes do not need them. */
  private storedTags(): Promise<Reading> {
    const read = async () => new TagReader(this.context).read(await this.context.repo.tags());
    return (this.stored ??= read());
  }
}
