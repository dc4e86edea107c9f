import t from 'tap';
import { findRivals } from '../../src/decide/collisions.js';
import { choose } from '../../src/decide/retention.js';
import { originsOf, desiredTreesOf } from '../../src/model/candidates.js';
import {
  DAY,
  Disk,
  release,
  retraction,
  Simulation,
  SITE,
  START,
  target,
  versionOf,
} from './simulation.js';

const s = (version, entry) => target('s', version, entry);
/** One release of `s` for each version, a day apart, the last of them at START. */
const history = (...versions) =>
  versions.map((version, i) =>
    release(`deploy/${i}`, START - (versions.length - 1 - i) * DAY, s(version)),
  );
const versionsOf = (items) => items.map(({ revision }) => versionOf(revision));

t.test('candidates: newest first, with a run of tags as one candidate', async (t) => {
  const [{ candidates }] = desiredTreesOf([...history(1, 2, 2, 3, 1), retraction(s(3))]);
  t.strictSame(versionsOf(candidates), [1, 2, 1]);
  t.strictSame(
    candidates[1].tags.map(({ tag }) => tag),
    ['deploy/2', 'deploy/1'],
  );
  t.strictSame(
    originsOf(candidates[0]).map(({ deployTag }) => deployTag.tag),
    ['deploy/0', 'deploy/4'],
  );
  t.match(desiredTreesOf([], ['gone']), [{ tree: 'gone', candidates: { length: 0 } }]);
});

t.test(
  'retention asks for all that it hopes to keep, and then for what replaces a failure',
  async (t) => {
    const [{ candidates }] = desiredTreesOf(history(1, 2, 3, 4, 5));
    const known = new Map();
    const walk = choose(candidates, { keep: 2, now: START, lastLive: new Map() }, (c) =>
      known.get(c),
    );
    const answer = (...results) => {
      const due = walk.next().value;
      due.forEach((candidate, i) => known.set(candidate, results[i]));
      return versionsOf(due);
    };
    t.strictSame(answer({ what: 'revision' }, 'whole'), [5, 4]);
    t.strictSame(answer('whole'), [3]);
    const { kept, expired, failures } = walk.next().value;
    t.strictSame(
      [versionsOf(kept), [...expired].map(versionOf), failures.length],
      [[4, 3], [2, 1], 1],
    );
  },
);

t.test('the work for failing revisions is linear', async (t) => {
  const questions = (count) => {
    const [{ candidates }] = desiredTreesOf(history(...Array.from({ length: count }, (_, i) => i)));
    const tried = new Set();
    let asked = 0;
    const ask = (candidate) => (asked++, tried.has(candidate) ? { what: 'revision' } : undefined);
    for (const [due] of choose(candidates, { keep: 1, now: START, lastLive: new Map() }, ask))
      tried.add(due);
    return asked;
  };
  t.equal(questions(3000), 10 * questions(300));
});

t.test('keepDays goes by the tags, or by when a revision was last live', async (t) => {
  const host = new Simulation();
  host.settings.keepDays = 2;
  await host.push(...history(1, 2, 3, 4, 5, 6));
  t.strictSame(host.root.versions('s'), [6, 5, 4, 3]);
  host.now += 30 * DAY;
  await host.push(release('deploy/old', START + 1, s(7)));
  t.strictSame(host.root.versions('s'), [7, 6]);
  host.now += DAY;
  host.loseState();
  await host.run();
  t.strictSame(host.root.versions('s'), [7, 6], 'with no record, the date of the index counts');
  host.now += 2 * DAY;
  await host.run();
  t.strictSame([host.root.versions('s'), host.mirror.versions('s')], [[7], [7]]);
});

t.test('which failures a push tries again', async (t) => {
  const host = new Simulation();
  host.fails = ({ tree }) => tree === 's';
  await host.push(...history(1, 2, 3));
  const tried = async (run) => versionsOf((await run).tried.filter(({ tree }) => tree === 's'));
  t.strictSame(await tried(host.push(release('deploy/o', START, target('o', 1)))), [3]);
  t.strictSame(await tried(host.push(release('deploy/x', START - 9 * DAY, s(2)))), [3, 2]);
  t.strictSame(await tried(host.run()), [3, 2, 1]);
});

t.test("which failures are a push's own", async (t) => {
  const host = new Simulation();
  host.settings.keep = 1;
  t.match(await host.push(...history(1, 2, 3)), { own: { length: 0 }, notLive: { length: 0 } });
  const late = await host.push(release('deploy/a', 1, s(8)), release('deploy/b', 2, s(9)));
  t.match(late.notLive, {
    length: 1,
    0: { deployTag: { tag: 'deploy/b' }, newer: { tag: 'deploy/2' } },
  });

  host.fails = ({ revision }) => versionOf(revision) === 2;
  t.strictSame(versionsOf((await host.push(retraction(s(3)))).own), [2], 'its successor failed');
  t.strictSame(host.root.versions('s'), [1]);
  t.match(await host.push(retraction(s(8))), { own: { length: 0 }, others: { length: 1 } });
});

t.test('a wrong entry fails its tag, and the revision keeps its place', async (t) => {
  const host = new Simulation();
  await host.push(...history(1, 2));
  const { own, changes } = await host.push(release('deploy/x', START + 1, s(1, 'ignored.html')));
  t.strictSame([versionsOf(own), changes], [[1], []]);
});

t.test('a release that waits in one tree is not new in another', async (t) => {
  const host = new Simulation();
  await host.push(release('deploy/live', START, s(2)));
  // With one unusable tag and a mirror that is down, the next push waits in the tree where it is newest.
  await host.push(release('deploy/future', START + 9 * DAY, target('other', 9)));
  host.isMirrorDown = true;
  await host.push(release('deploy/old', START - DAY, s(1), target('other', 1)));
  host.lost.add('deploy/live');
  await host.run();
  t.strictSame([host.root.versions('s'), host.root.versions('other')], [[2, 1], [1]]);
});

t.test('what a backup remembers as waiting does not replace a later deploy', async (t) => {
  const host = new Simulation();
  await host.push(release('deploy/future', START + 9 * DAY, target('other', 9)));
  host.isMirrorDown = true;
  await host.push(release('deploy/1', START, s(1)));
  const backup = { tags: new Map(host.tags), lastRun: host.lastRun };
  host.now += 60;
  await host.push(release('deploy/2', host.now, s(2)));
  await Object.assign(host, backup).run();
  t.strictSame(host.root.versions('s'), [2, 1]);
});

t.test('a mirror keeps a promoted preview that the backup knows only as a preview', async (t) => {
  const host = new Simulation();
  await host.push(release('preview/1', START, target(SITE.tree, 1)));
  const backup = { tags: new Map(host.tags), lastRun: host.lastRun, root: new Disk() };
  await host.push(release('deploy/1', START, target(SITE.tree, 1)));
  await Object.assign(host, backup, { isMirrorDown: true }).run();
  await Object.assign(host, { isMirrorDown: false }).run();
  t.strictSame(host.mirror.versions(SITE.tree), [1]);
});

t.test('collisions', async (t) => {
  const { revision } = target('a', 1);
  const trees = new Set([
    'a',
    'a/deploy/x',
    'a/latest',
    `a/${revision}`,
    'b/deploy',
    `a/${'0'.repeat(32)}`,
  ]);
  t.strictSame(findRivals(trees, 'sha1', () => false).get('a'), ['a/deploy/x', `a/${revision}`]);
  t.strictSame(findRivals(trees, 'sha1', () => true).get('a/latest'), ['a']);

  const [outer, inner] = [
    release('deploy/1', 1, target('a', 1)),
    release('deploy/2', 2, target('a/deploy', 1)),
  ];
  const winners = async (...pushes) => {
    const host = new Simulation();
    for (const deployTags of pushes) await host.push(...deployTags);
    return ['a', 'a/deploy'].filter((tree) => host.root.versions(tree).length > 0);
  };
  t.strictSame(await winners([inner, outer]), ['a'], 'the older stands');
  t.strictSame(await winners([inner], [outer]), ['a/deploy'], 'unless the other is published');
});
