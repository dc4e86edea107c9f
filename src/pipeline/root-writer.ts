import { tryEach } from '../model/groups.js';
import { setContentTimes } from '../root/file-times.js';
import { removeRevisions, writePointers } from '../root/publish.js';
import type { Staging } from '../root/staging.js';
import type { Manifests } from '../root/stage/manifests.js';
import type { Writer } from '../decide/apply.js';

export const rootWriter = (staging: Staging, manifests: Manifests): Writer => ({
  async writePointers(changes) {
    const { root } = staging;
    // A revision that was written before `latestLink` was set has the times of its writing.
    await tryEach(changes, ({ tree, before, latest = '' }) => {
      if (before.revisions.has(latest)) setContentTimes(root.path(tree, latest), root.hash);
    });
    return writePointers(staging, changes);
  },

  /** Unlinking a shared file sets its ctime. A seal that held until now is extended over that. */
  async removeRevisions(revisions) {
    const trees = [...new Set(revisions.map(({ tree }) => tree))];
    const intact = await Promise.all(trees.map((tree) => manifests.ifIntact(tree)));
    const errors = await removeRevisions(staging, revisions);
    const to = intact.some(Boolean) ? await staging.clock().catch(() => undefined) : undefined;
    trees.forEach((tree, i) => {
      const manifest = intact[i];
      if (manifest && to) manifests.save(tree, { ...manifest, seal: { ...manifest.seal, to } });
    });
    return errors;
  },
});
