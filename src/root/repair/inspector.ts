/** Compares a published revision with what it should hold. */
import { pathsOf, type Content } from '../../model/content.js';
import { keepRefusal, Refusal } from '../../model/problem.js';
import { Comparer, type Mismatch } from './compare.js';
import type { ContentRoot } from '../content-root.js';
import type { Judge } from '../../content/judge.js';
import { originsOf, type Candidate, type Origin } from '../../model/candidates.js';
import type { Manifests } from '../stage/manifests.js';

export interface Inspection {
  content: Content;
  mismatches: Mismatch[];
}

export class RevisionInspector {
  private readonly comparer = new Comparer();

  constructor(
    private readonly root: ContentRoot,
    private readonly judge: Judge,
    private readonly manifests: Manifests,
  ) {}

  /**
   * Two commits can give one revision different files, by different `export-ignore` rules, and a repair
   * must not add a file that was left out. So the revision is compared with the commit that it was written
   * from. If that was not noted, a file counts as missing only if every tag of the revision would publish it.
   * If it was noted, but git has lost it, no file counts as missing.
   */
  async inspect(candidate: Candidate, { withTimes = false } = {}): Promise<Inspection> {
    const { tree, revision } = candidate;
    const compare = (content: Content) =>
      this.comparer.compare(this.root.path(tree, revision), content, withTimes);
    const origins = originsOf(candidate);

    const noted = this.manifests.originOf(revision).read();
    if (noted) {
      const entry =
        origins.find(({ deployTag }) => deployTag.commit === noted)?.entry ?? candidate.entry;
      const content = await this.list(candidate, noted, entry).catch(() => undefined);
      if (content) return { content, mismatches: compare(content) };
    }

    const { content, others } = await this.firstContent(candidate, origins);
    let mismatches = compare(content);
    const ignoreMissing = (isLeftOut: (path: string) => boolean) =>
      (mismatches = mismatches.filter(({ kind, path }) => kind !== 'missing' || !isLeftOut(path)));
    if (noted) ignoreMissing(() => true);

    const triedRules = new Set<string>();
    for (const { deployTag, entry } of others) {
      if (!mismatches.some(({ kind }) => kind === 'missing')) break;
      const outsideRules = await this.judge.outsideRules(deployTag.commit, tree, true);
      if (triedRules.has(outsideRules)) continue;
      const other = await this.list(candidate, deployTag.commit, entry).catch(keepRefusal);
      if (other instanceof Refusal) continue;
      triedRules.add(outsideRules);
      const paths = pathsOf(other).add('.');
      ignoreMissing((path) => !paths.has(path));
    }
    return { content, mismatches };
  }

  private list({ tree, revision }: Candidate, commit: string, entry: string): Promise<Content> {
    return this.judge.contentOf(commit, { tree, revision, entry, tag: '' }, true);
  }

  /** The content that the oldest acceptable tag gives, and the tags that are newer than that one. */
  private async firstContent(candidate: Candidate, origins: Origin[]) {
    let content: Content | Refusal | undefined;
    for (const [i, { deployTag, entry }] of origins.entries()) {
      content = await this.list(candidate, deployTag.commit, entry).catch(keepRefusal);
      if (!(content instanceof Refusal)) return { content, others: origins.slice(i + 1) };
    }
    throw content as Refusal;
  }
}
