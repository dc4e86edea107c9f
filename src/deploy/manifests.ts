import type { BlobFacts } from '../git/objects.js';
import type { Manifest } from '../site/donor.js';
import type { Context } from './context.js';
import { fileNameFor } from './state.js';

/**
 * The manifest of the revision that was last written for each tree. It spares the next deploy
 * from asking git about unchanged blobs, and from hashing unchanged files.
 */
export class Manifests {
  private readonly loaded = new Map<string, Manifest | undefined>();

  constructor(
    private readonly context: Context,
    private readonly blobs: Map<string, BlobFacts>,
  ) {}

  of(tree: string): Manifest | undefined {
    if (!this.loaded.has(tree)) {
      const manifest = this.record(tree).read();
      for (const [, , id, size, lfs] of manifest?.rows ?? []) this.blobs.set(id, { size, lfs });
      this.loaded.set(tree, manifest);
    }
    return this.loaded.get(tree);
  }

  save(tree: string, manifest: Manifest & { sealedAt: number }): void {
    this.record(tree).write(manifest);
  }

  private record(tree: string) {
    const { state, site } = this.context;
    return state.record<Manifest>(`cache/manifests/${fileNameFor(tree)}`, site.root);
  }
}
