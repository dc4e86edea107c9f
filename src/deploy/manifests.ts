import type { Manifest } from '../site/donor.js';
import type { Context } from './context.js';
import { fileNameFor } from './state.js';

/**
 * The manifest of the revision that was last written for each tree. It spares the next deploy
 * from asking git about unchanged blobs, and from hashing unchanged files.
 */
export class Manifests {
  private readonly loaded = new Map<string, Manifest | undefined>();

  constructor(private readonly context: Context) {}

  of(tree: string): Manifest | undefined {
    if (!this.loaded.has(tree)) this.loaded.set(tree, this.record(tree).read());
    return this.loaded.get(tree);
  }

  save(tree: string, manifest: Required<Manifest>): void {
    this.record(tree).write(manifest);
  }

  private record(tree: string) {
    const { state, site } = this.context;
    return state.record<Manifest>(`cache/manifests/${fileNameFor(tree)}`, site.root);
  }
}
