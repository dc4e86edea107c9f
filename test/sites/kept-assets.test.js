import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { indexText } from '../../src/model/index-text.js';
import { revisionPrefix } from '../../src/model/revision.js';
import { ContentRoot } from '../../src/root/content-root.js';
import { Staging } from '../../src/root/staging.js';
import { siteFolder } from '../../src/sites/layout.js';
import { diffLinks } from '../../src/sites/links/diff.js';
import { allOwners, changedOwners } from '../../src/sites/links/kept-assets.js';
import { linkSwitch } from '../../src/sites/links/switch.js';
import { makeSite } from '../../src/sites/options.js';
import { walk } from '../helpers/disk.js';

const REVISIONS = [...'0123456'];
const PLAIN = [...'uvwxyz'].map((name) => `${name}.js`);
const CLASHING = ['u.js', 'x.js', 'x.js/y.js', 'x.js/z.js', 'x.js/y.js/w.js'];

const clash = (a, b) => a.startsWith(`${b}/`) || b.startsWith(`${a}/`);

/** The assets of each revision. Those of one revision cannot clash. */
const revisionsWith = (names) => {
  const assets = fc
    .shuffledSubarray(names)
    .map((some) => some.filter((a, i) => !some.slice(0, i).some((b) => clash(a, b))));
  return fc.record(Object.fromEntries(REVISIONS.map((revision) => [revision, assets])));
};
const anyIndex = fc.shuffledSubarray(REVISIONS);

/** By the definition: each asset that the live revision lacks goes to the newest that has it, unless a newer asset clashes. */
function ownersFor([live, ...older], assets) {
  const owners = [];
  for (const revision of older) {
    for (const asset of assets[revision].filter((name) => !assets[live].includes(name)))
      if (!owners.some(([newer]) => newer === asset || clash(newer, asset)))
        owners.push([asset, revision]);
  }
  return owners.sort();
}

t.test('any change of an index gives the owners that a fresh look would', async (t) => {
  for (const names of [PLAIN, CLASHING]) {
    const cases = fc.sample(fc.tuple(revisionsWith(names), anyIndex, anyIndex), {
      seed: 12,
      numRuns: 5000,
    });
    let [wrong, rebuilds] = [undefined, 0];
    for (const [assets, before, after] of cases) {
      const list = (revision) => assets[revision];
      const old = allOwners(before, { list });
      const changes =
        !old.hasClash &&
        changedOwners(before, after, {
          list,
          has: (revision, asset) => assets[revision].includes(asset),
          linkedOwner: (asset) => old.owners.get(asset),
          hasLinksBelow: (path) => [...old.owners.keys()].some((a) => a.startsWith(`${path}/`)),
        });
      const fresh = allOwners(after, { list });
      if (!changes) rebuilds++;
      const owners = changes ? new Map([...old.owners, ...changes]) : fresh.owners;
      const linked = [...owners].filter(([, owner]) => owner).sort();
      if (String(linked) !== String(ownersFor(after, assets)) || (changes && fresh.hasClash))
        wrong ??= { assets, before, after };
    }
    t.equal(wrong, undefined);
    t.equal(rebuilds > 0, names === CLASHING, 'only a clash makes it list every revision');
  }
});

t.test('a deploy or a rollback looks into no revision that keeps its place', async (t) => {
  const before = Array.from({ length: 1000 }, (_, i) => `r${i}`);
  const lookedAt = (after) => {
    const seen = new Set();
    changedOwners(before, after, {
      list: (revision) => (seen.add(revision), ['shared.js', `${revision}.js`]),
      has: (revision) => !seen.add(revision),
      linkedOwner: (asset) => before.slice(1).find((revision) => asset === `${revision}.js`),
      hasLinksBelow: () => false,
    });
    return [...seen].sort();
  };
  t.strictSame(lookedAt(['new', ...before.slice(0, -1)]), ['new', 'r0', 'r999']);
  t.strictSame(lookedAt(['r500', ...before.filter((name) => name !== 'r500')]), ['r0', 'r500']);
});

t.test('on the disk, any history leaves the links that a rebuild would make', async (t) => {
  const scratch = fs.mkdtempSync(`${tmpdir()}/peghook-test-`);
  t.teardown(() => fs.rmSync(scratch, { recursive: true, force: true }));
  const site = makeSite('http://localhost', () => []);
  const nameOf = (revision) => revisionPrefix('.', 'sha1') + revision.repeat(16);
  const histories = fc.sample(
    fc.tuple(revisionsWith(CLASHING), fc.array(anyIndex, { minLength: 6, maxLength: 6 })),
    { seed: 3, numRuns: 15 },
  );
  for (const [assets, indices] of histories) {
    const root = new ContentRoot(fs.mkdtempSync(`${scratch}/`), 'sha1');
    for (const revision of REVISIONS) {
      for (const file of ['index.html', ...assets[revision]]) {
        fs.mkdirSync(dirname(root.path(nameOf(revision), file)), { recursive: true });
        fs.writeFileSync(root.path(nameOf(revision), file), revision);
      }
    }
    const staging = new Staging(root);
    for (const index of indices) {
      const listed = index.map((r) => ({ tree: '.', revision: nameOf(r), entry: 'index.html' }));
      const outcomes = [{ tree: '.', listed, previews: [] }];
      const diff = (full) => diffLinks(root, [site], outcomes, root.readTrees(['.']), full);
      const { linkChanges } = await diff(false);
      fs.writeFileSync(root.path('deploy'), indexText(listed));
      for (const change of linkChanges) {
        const steps = linkSwitch(staging, change, outcomes);
        await steps.switchOver();
        await steps.tidy();
      }

      const folder = root.path(siteFolder(site), 'assets');
      const served = [...(fs.existsSync(folder) ? walk(folder) : [])]
        .filter(({ stats }) => stats.isSymbolicLink())
        .map(({ path, file }) => [path, fs.readFileSync(file, 'utf8')]);
      const { linkChanges: due, failures } = await diff(true);
      t.strictSame(
        { served: served.sort(), due, failures },
        { served: ownersFor(index, assets), due: [], failures: [] },
        `index ${index.join('')}`,
      );
    }
  }
});
