/**
 * Installing over a root that has content. The repository may come from a backup that lacks tags or
 * settings, and visitors must not be sent back to what that backup knows.
 */
import { few } from '../../model/text.js';
import { liveIn, type TreeOnDisk } from '../../model/tree-on-disk.js';
import { inherit, readLastRun, summaryOf } from '../../pipeline/last-run-records.js';
import type { HostContext } from '../context.js';
import { say } from '../run/messages.js';

const indexedTrees = ({ root }: HostContext) =>
  [...root.readTrees(root.treesHolding(() => true))].filter(([, { lines }]) => lines.size > 0);

/**
 * Notes as inherited the revisions of every index that this repository's last run did not write.
 * Call it before the first run. `isNew` says that the repository had no root before.
 */
export async function inheritRoot(host: HostContext, isNew: boolean): Promise<void> {
  const indexed = indexedTrees(host);
  const lastRun = readLastRun(host);
  const leftLive = new Map(lastRun.live);
  // Format 1 noted its trees, but not what was live in them.
  const isOurs = (tree: string, onDisk: TreeOnDisk) =>
    leftLive.size > 0 ? leftLive.get(tree) === liveIn(onDisk) : lastRun.trees.includes(tree);
  const revisions = indexed.flatMap(([tree, onDisk]) =>
    isOurs(tree, onDisk) ? [] : [...onDisk.lines.keys()],
  );
  if (revisions.length > 0) inherit(host, revisions);

  if (!isNew || host.repo.config.has('peghook.latestlink')) return;
  if (!indexed.some(([, { latest }]) => latest)) return;
  await host.repo.setConfig('peghook.latestLink', 'true');
  say('set peghook.latestLink, since the content root has latest links');
}

/** After the first run: the trees that it had no tag for, and so has left alone. */
export function warnOfLeftovers(host: HostContext): void {
  const known = new Set(summaryOf(host).read()?.trees);
  const trees = indexedTrees(host).flatMap(([tree]) => (known.has(tree) ? [] : tree));
  if (trees.length > 0) {
    say(`warning: these trees have no deploy tag, and stay as they are: ${few(trees)}`);
    say(
      '  push the tags, or if this repository was restored without its config, set peghook.tag again',
    );
  }
}
