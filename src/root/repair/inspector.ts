/** Compares a published revision with what it should hold. */
import { pathsOf, type Content } from '../../model/content.js';
import { keepRefusal, Refusal } from '../../model/problem.js';
import { Comparer, type Difference } from './compare.js';
import type { ContentRoot } from '../content-root.js';
import type { Judge } from '../../content/judge.js';
import { originsOf, type Candidate, type Origin } from '../../model/candidates.js';
import type { Manifests } from '../stage/manifests.js';

export interface Inspection {
  content: Content;
  differences: Difference[];
}

export class RevisionInspector {
  private readonly comparer = new Comparer();

  constructor(
    private readonly root: ContentRoot,
    private readonly judge: Judge,
    private readonly manifests: Manifests,
  ) {}

  /**
   * A published revision never gains a file. So if its commit was not noted, or is gone, a file
   * counts as missing only if no tag of the revision could have left it out.
   */
  async inspect(candidate: Candidate): Promise<Inspection> {
    const { tree, revision } = candidate;
    const compare = (content: Content) =>
      this.comparer.compare(this.root.path(tree, revision), content);
    const origins = originsOf(candidate);

    const noted = this.manifests.originOf(revision).read();
    if (noted) {
      const entry =
        origins.find(({ deployTag }) => deployTag.commit === noted)?.entry ?? candidate.entry;
      const content = await this.list(candidate, noted, entry).catch(() => undefined);
      if (content) return { content, differences: compare(content) };
    }

    const { content, others } = await this.firstContent(candidate, origins);
    let differences = compare(content);
    const excuse = (isLeftOut: (path: string) => boolean) =>
      (differences = differences.filter(
        ({ kind, path }) => kind !== 'missing' || !isLeftOut(path),
      ));
    if (noted) excuse(() => true);

    const seen = new Set<string>();
    for (const { deployTag, entry } of others) {
      if (!differences.some(({ kind }) => kind === 'missing')) break;
      const outsideRules = await this.judge.outsideRules(deployTag.commit, tree, true);
      if (seen.has(outsideRules)) continue;
      const other = await this.list(candidate, deployTag.commit, entry).catch(keepRefusal);
      if (other instanceof Refusal) continue;
      seen.add(outsideRules);
      const paths = pathsOf(other).add('.');
      excuse((path) => !paths.has(path));
    }
    return { content, differences };
  }

  private list({ tree, revision }: Candidate, commit: string, entry: string): Promise<Content> {
    return this.judge.contentOf(commit, { tree, revision, entry, tag: '' }, true);
  }

  /** The content by the oldest tag that is not refused, and the tags after that one. */
  private async firstContent(candidate: Candidate, origins: Origin[]) {
    let content: Content | Refusal | undefined;
    for (const [i, { deployTag, entry }] of origins.entries()) {
      content = await this.list(candidate, deployTag.commit, entry).catch(keepRefusal);
      if (!(content instanceof Refusal)) return { content, others: origins.slice(i + 1) };
    }
    throw content as Refusal;
  }
}
