import fc from 'fast-check';
import t from 'tap';
import { assetChanges } from '../../src/sites/links/kept-assets.js';

const REVISIONS = [...'ABCDEFG'];

/** By the definition: for each asset that the first lacks, the first that has it. */
function ownersFor(index, assets) {
  const owners = new Map();
  for (const revision of index.toReversed())
    for (const asset of assets[revision]) owners.set(asset, revision);
  return new Map([...owners].filter(([, revision]) => revision !== index[0]));
}

t.test('any change of an index gives the owners that a fresh look would', async (t) => {
  const assets = fc.record(
    Object.fromEntries(REVISIONS.map((name) => [name, fc.subarray([...'uvwxyz'])])),
  );
  const index = fc.shuffledSubarray(REVISIONS);
  let wrong;
  for (const [held, before, after] of fc.sample(fc.tuple(assets, index, index), {
    seed: 12,
    numRuns: 5000,
  })) {
    const owners = ownersFor(before, held);
    const source = {
      list: (revision) => held[revision],
      has: (revision, asset) => held[revision].includes(asset),
      ownerOf: (asset) => owners.get(asset),
    };
    for (const [asset, owner] of assetChanges(before, after, source)) {
      if (owner) owners.set(asset, owner);
      else owners.delete(asset);
    }
    if (String([...owners].sort()) !== String([...ownersFor(after, held)].sort()))
      wrong ??= { held, before, after };
  }
  t.equal(wrong, undefined);
});

t.test('a deploy or a rollback looks into no revision that keeps its place', async (t) => {
  const before = Array.from({ length: 1000 }, (_, i) => `r${i}`);
  const lookedAt = (after) => {
    const seen = new Set();
    assetChanges(before, after, {
      list: (revision) => (seen.add(revision), ['shared.js', `${revision}.js`]),
      has: (revision) => !seen.add(revision),
      ownerOf: (asset) => before.slice(1).find((revision) => asset === `${revision}.js`),
    });
    return [...seen].sort();
  };
  t.strictSame(lookedAt(['new', ...before.slice(0, -1)]), ['new', 'r0', 'r999']);
  t.strictSame(lookedAt(['r500', ...before.filter((name) => name !== 'r500')]), ['r0', 'r500']);
});
