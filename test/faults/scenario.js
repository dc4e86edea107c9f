import fs from 'node:fs';
import { gitListing, listing } from '../helpers/disk.js';
import { link, PROJECT } from '../helpers/world.js';

/** `npm run faults` tries every moment. The ordinary test run tries a sample. */
export const ALL = process.env.FAULTS === 'all';
export const INTERFERE = {
  NODE_OPTIONS: `--require ${JSON.stringify(`${PROJECT}/test/faults/interfere.cjs`)}`,
};
export const CONFIG = { keep: 2, latestLink: true };
const TREES = ['a', 'gone/b', 'new/c'];

/**
 * Deploys two releases, and tags a push that does all there is to do: it publishes to an old tree
 * and a new one, expires a revision, and retracts a tree's last. `bulk` adds that many files to
 * share, and as many new ones.
 */
export function prepare(w, bulk = 0) {
  const old = Array.from({ length: bulk }, (_, i) => [`a/old/${i}`, `old ${i}`]);
  const files = { 'a/d/same': 'same', 'a/l': link('d'), ...Object.fromEntries(old) };
  w.deploy({ 'a/index.html': '1', 'gone/b/index.html': 'b', ...files });
  w.deploy({ 'a/index.html': '2' });
  const extra = Array.from({ length: bulk }, (_, i) => [`a/bulk/${i}`, `file ${i}`]);
  w.commit({ 'a/index.html': '3', 'new/c/index.html': 'c', ...Object.fromEntries(extra) });
  w.tag();
  w.tag({ name: `retract/${w.revision('gone/b')}` });

  const versions = [['a', 'HEAD~2'], ['a', 'HEAD~'], ...TREES.map((tree) => [tree, 'HEAD'])];
  const expected = new Map(
    versions.map(([tree, at]) => [w.revision(tree, at), gitListing(w, `${at}:${tree}`).join()]),
  );

  /** What is torn in a root: a revision that is not whole, or an index or link that names none. */
  return function damageIn(root) {
    return TREES.flatMap((tree) => {
      const folder = `${root}/${tree}`;
      const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
      const isWhole = (revision) =>
        names.includes(revision) &&
        listing(`${folder}/${revision}`).join() === expected.get(revision);
      const isSound = (name) => {
        if (name === 'latest') return isWhole(fs.readlinkSync(`${folder}/latest`));
        if (name !== 'deploy') return isWhole(name);
        const index = fs.readFileSync(`${folder}/deploy`, 'utf8');
        return /^(\w{32}\/index\.html\n)+$/.test(index) && index.match(/^\w+/gm).every(isWhole);
      };
      const lost = tree === 'a' && !names.includes('deploy') ? ['a/deploy'] : [];
      return [...lost, ...names.filter((name) => !isSound(name)).map((name) => `${tree}/${name}`)];
    });
  };
}
