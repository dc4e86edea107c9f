// Seeded histories through the pure steps, with the invariants checked after every run.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { NO_MEMORY } from '../../src/decide/last-run.js';
import { DAY, Disk, release, retraction, Simulation, target, versionOf } from './simulation.js';

const TREES = ['a', 'a/latest', 'b'];
const tree = fc.constantFrom(...TREES);
const version = fc.nat(5);
const entry = fc.constantFrom(
  'index.html',
  'index.html',
  'index.html',
  'start.html',
  'ignored.html',
);
const step = (kind, fields = {}, weight = 1) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
});
const tagging = {
  age: fc.constantFrom(0, 0, 0, 3 * DAY, 20 * DAY),
  byFetch: fc.constantFrom(false, false, true),
};
const STEP = fc.oneof(
  step('revision', { tree, version, entry, ...tagging }, 4),
  step(
    'release',
    {
      versions: fc.array(fc.option(version), { minLength: 3, maxLength: 3 }),
      byGlob: fc.boolean(),
      ...tagging,
    },
    4,
  ),
  step('retract', { tree, version, ...tagging }, 2),
  step('deleteTag', { which: fc.nat() }),
  step('loseTag', { which: fc.nat() }),
  step('fail', { tree, version: fc.option(version), where: fc.constantFrom('root', 'mirror') }, 2),
  step('mend'),
  step('loseState'),
  step('loseRoot'),
  step('configure', {
    keep: fc.constantFrom(undefined, 1, 2),
    keepDays: fc.constantFrom(undefined, undefined, 7),
  }),
  step('configure', { latestLink: fc.boolean() }),
  step('configure', { globs: fc.constantFrom([], ['v*']) }),
  step('wait', { days: fc.constantFrom(1, 8) }),
  step('setClock', { offset: fc.constantFrom(0, -3600, -400 * DAY, 30 * DAY) }),
);

/** A host, and the world around it. Each step changes one of them, and is followed by a run. */
class World {
  host = new Simulation();
  time = this.host.now;
  offset = 0;
  broken = [];
  /** The revisions that have had a tag deleted. */
  untagged = new Set();

  constructor() {
    const breaks =
      (where) =>
      ({ tree, revision }) =>
        this.broken.some(
          (fault) =>
            fault.where === where &&
            fault.tree === tree &&
            [null, versionOf(revision)].includes(fault.version),
        );
    Object.assign(this.host, { fails: breaks('root'), failsToSend: breaks('mirror') });
  }

  /** Returns the tags to push, if any. */
  take({ kind, ...step }, i) {
    const { host } = this;
    const date = (this.time += 60) - step.age;
    const pick = () => [...host.tags.keys()][step.which % host.tags.size];
    const add = (deploy) => {
      if (host.tags.has(deploy.tag)) return undefined;
      host.store(deploy);
      return step.byFetch || !host.matches(deploy.tag) ? undefined : new Set([deploy.tag]);
    };
    const one = step.tree && target(step.tree, step.version, step.entry);
    const all = step.versions?.flatMap((version, i) =>
      version === null ? [] : target(TREES[i], version),
    );
    if (kind === 'revision') return add(release(one.revision, date, one));
    if (kind === 'release')
      return add(release(`${step.byGlob ? 'v' : 'deploy/'}${i}`, date, ...all));
    if (kind === 'retract') return add(retraction(one, date));
    if (kind === 'deleteTag') this.deleteTag(pick());
    if (kind === 'loseTag') host.lost.add(pick());
    if (kind === 'fail') this.broken.push(step);
    if (kind === 'mend') this.mend();
    if (kind === 'loseState') host.memory = NO_MEMORY;
    if (kind === 'loseRoot') host.root = new Disk();
    if (kind === 'configure') Object.assign(host.settings, step);
    if (kind === 'wait') this.time += step.days * DAY;
    if (kind === 'setClock') this.offset = step.offset;
    return undefined;
  }

  deleteTag(tag) {
    for (const { revision } of this.host.tags.get(tag)?.targets ?? []) this.untagged.add(revision);
    this.host.tags.delete(tag);
  }

  mend() {
    this.broken = [];
    this.host.lost.clear();
  }

  run(pushed) {
    this.host.now = this.time + this.offset;
    return this.host.run(pushed);
  }

  /** For each revision, the date of its newest tag with a good entry, whether or not that counts now. */
  dates(tree) {
    const dates = new Map();
    for (const { date, targets } of this.host.tags.values()) {
      for (const { revision } of targets.filter(
        (one) => one.tree === tree && !this.host.lacksEntry(one),
      )) {
        dates.set(revision, Math.max(date, dates.get(revision) ?? 0));
      }
    }
    return dates;
  }
}

/** Invariant 3: an index names only whole revisions. */
function checkIndices({ host }, disk) {
  for (const tree of TREES) {
    const { revisions, latest } = disk.folder(tree);
    for (const [revision, entry] of disk.lines(tree)) {
      assert.ok(
        revisions.has(revision) && !host.lacksEntry({ entry }),
        `${tree} lists what is not whole`,
      );
    }
    assert.ok(!latest || latest === [...disk.lines(tree).keys()][0], 'latest is not live');
  }
}

/** Invariant 8: what left an index was retracted, lost its tag, or was let go by retention. */
function checkLosses(world, disk, before, knownTrees) {
  const { tags, settings } = world.host;
  for (const tree of TREES) {
    const after = [...disk.lines(tree).keys()];
    const isRetracted = (revision) => tags.has(`retract/${revision}`);
    if (knownTrees.has(tree))
      assert.ok(![...disk.folder(tree).revisions].some(isRetracted), 'a retraction does not hold');

    for (const [place, revision] of before.get(tree).entries()) {
      if (after.includes(revision) || isRetracted(revision) || world.untagged.has(revision))
        continue;
      assert.ok(settings.keep ?? settings.keepDays, `${tree} lost a revision with no retention`);
      assert.ok(after.length >= (settings.keep ?? 1), `${tree} keeps too few`);
      const wasLiveOnHost = place === 0 && disk === world.host.root;
      assert.ok(!(wasLiveOnHost && settings.keepDays), `${tree} lost what was live just now`);
    }
  }
}

const isMishap = ({ kind, offset, globs }, world) =>
  ['loseTag', 'loseState', 'fail'].includes(kind) || offset < world.offset || globs?.length === 0;

/** Invariant 8 again: a mishap by itself changes nothing that is live. A mirror may catch up. */
function checkLive(disk, before, atRoot) {
  for (const [tree, [live]] of before) {
    const [now] = disk.lines(tree).keys();
    assert.ok(
      !live || [live, atRoot.get(tree)[0]].includes(now),
      `${tree} has another live revision`,
    );
  }
}

/** Invariant 9: a tree with no fault of its own has its newest revision live, whatever else fails. */
function checkIsolation(world) {
  const { host, broken, offset } = world;
  if (offset < 0 || host.settings.globs.length === 0) return;
  const lost = [...host.lost].flatMap((tag) => host.tags.get(tag)?.targets ?? []);
  for (const tree of ['a', 'b']) {
    if ([...broken, ...lost].some((fault) => fault.tree === tree)) continue;
    const newest = [...world.dates(tree)]
      .filter(([revision]) => !host.tags.has(`retract/${revision}`))
      .sort((x, y) => y[1] - x[1])[0];
    if (!newest) continue;
    for (const disk of [host.root, host.mirror])
      assert.equal(disk.versions(tree)[0], versionOf(newest[0]), `${tree} is held back`);
  }
}

/** Invariant 1: once all is mended, the site is what a new host makes of the same tags. */
async function checkRebuild(world) {
  const { host } = world;
  world.mend();
  // After that long, keepDays no longer depends on when a revision was live.
  Object.assign(host.settings, { globs: ['v*'], latestLink: false });
  for (const days of [0, 40]) {
    Object.assign(world, { offset: 0, time: world.time + days * DAY });
    await world.run();
  }
  world.time += 40 * DAY;
  await world.run();
  const fresh = Object.assign(new Simulation(), {
    tags: host.tags,
    settings: host.settings,
    now: host.now,
  });
  await fresh.run();
  for (const tree of fresh.memory.trees) {
    for (const disk of [host.root, host.mirror])
      assert.equal(disk.folder(tree).index, fresh.root.folder(tree).index);
  }
}

async function follow(steps) {
  const world = new World();
  const { host } = world;
  for (const [i, step] of steps.entries()) {
    const mishap = isMishap(step, world);
    const pushed = world.take(step, i);
    const listed = (disk) => new Map(TREES.map((tree) => [tree, [...disk.lines(tree).keys()]]));
    const before = [host.root, host.mirror].map(listed);
    const { states } = await world.run(pushed);
    [host.root, host.mirror].forEach((disk, place) => {
      checkIndices(world, disk);
      checkLosses(world, disk, before[place], states);
      if (mishap) checkLive(disk, before[place], before[0]);
    });
    checkIsolation(world);
  }
  await checkRebuild(world);
}

await t.resolves(
  fc.assert(
    fc.asyncProperty(fc.array(STEP, { minLength: 1, maxLength: 24, size: 'max' }), follow),
    {
      seed: 20261220,
      numRuns: 3000,
    },
  ),
  'invariants 1, 3, 8 and 9 hold over 3,000 histories',
);
