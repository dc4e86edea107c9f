/**
 * Installing over a root that has content. The repository may come from a backup that lacks tags or
 * settings, and the site must not go back to what is left of them.
 */
import { few } from '../../model/text.js';
import { liveIn, type TreeOnDisk } from '../../model/tree-on-disk.js';
import type { HostContext } from '../context.js';
import { inheritedOf, readMemory, summaryOf } from '../../pipeline/last-run-records.js';
import { say } from '../run/messages.js';

const indexedTrees = ({ root }: HostContext) =>
  [...root.readTrees(root.treesHolding(() => true))].filter(([, { lines }]) => lines.size > 0);

/** Call it before the first run. `isNew` says that the repository had no root before. */
export async function inheritRoot(host: HostContext, isNew: boolean): Promise<void> {
  const disk = indexedTrees(host);
  const { trees, live, inherited = [] } = readMemory(host);
  const written = new Map(live);
  // The state of an older peghook names its trees, but not what was live.
  const isOurs = (tree: string, onDisk: TreeOnDisk) =>
    written.size > 0 ? written.get(tree) === liveIn(onDisk) : trees.includes(tree);
  const lines = disk.flatMap(([tree, onDisk]) =>
    isOurs(tree, onDisk) ? [] : [...onDisk.lines.keys()],
  );
  if (lines.length > 0) inheritedOf(host).write([...new Set([...inherited, ...lines])]);
  if (!isNew || host.repo.config.has('peghook.latestlink')) return;
  if (!disk.some(([, { latest }]) => latest)) return;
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
