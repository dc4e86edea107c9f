import { fileNameFor } from '../../model/revision.js';
import { isIntact, type Seal } from './seal.js';
import type { ContentRoot } from '../content-root.js';
import type { RevisionSummary } from '../../content/judge.js';
import type { RecordStore } from '../../system/records.js';

export interface Manifest {
  summary: RevisionSummary;
  seal: Seal;
  /** Whether its files were given content times. */
  hasContentTimes?: boolean;
}

/** A manifest describes the revision that was last written for a tree. The next revision starts from it. */
export class Manifests {
  private readonly loaded = new Map<string, Manifest | undefined>();

  constructor(
    private readonly records: RecordStore,
    private readonly root: ContentRoot,
  ) {}

  of(tree: string): Manifest | undefined {
    if (!this.loaded.has(tree)) this.loaded.set(tree, this.record(tree).read());
    return this.loaded.get(tree);
  }

  /** The tree's manifest, if nobody has touched its revision since. */
  async ifIntact(tree: string): Promise<Manifest | undefined> {
    const manifest = this.of(tree);
    if (!manifest) return undefined;
    const { summary, seal } = manifest;
    const folder = this.root.path(tree, summary.revision);
    return (await isIntact(folder, seal, summary.files)) ? manifest : undefined;
  }

  save(tree: string, manifest: Manifest): void {
    this.loaded.set(tree, manifest);
    this.record(tree).write(manifest);
  }

  /**
   * The commit that a published revision came from. It is noted where `export-ignore` is in use,
   * so that a repair adds no file that this commit left out, even after its tag is deleted.
   */
  originOf(revision: string) {
    return this.records.durable<string>(`origins/${revision}`, this.root.folder);
  }

  private record(tree: string) {
    const name = `cache/manifests/${fileNameFor(tree)}`;
    return this.records.cache<Manifest>(name, [this.root.folder, 'summary and seal']);
  }
}
