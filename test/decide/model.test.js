// Seeded histories through the decisions of a run, with the invariants checked after every run.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { LONG } from '../helpers/needs.js';
import {
  DAY,
  Disk,
  isPreview,
  release,
  retraction,
  Simulation,
  SITE,
  target,
  versionOf,
} from './simulation.js';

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
  step('configure', { tag: fc.constantFrom([], ['v*']) }),
  step('preview', { version }, 2),
  step('mirrorDown', {}, 2),
  step('prune'),
  step('backUp', {}, 2),
  step('restore', { withRoot: fc.boolean() }, 2),
  step('loseRefs'),
  step('giveUp'),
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
  /** The revisions that have lost a tag with a restore, or with all refs, and were not given up. */
  orphans = new Set();
  /** The newest pushed tag of each tree, while nothing has happened that may rightly keep it from going live. */
  pushedLast = new Map();
  /** The trees whose tags could not be read when the state was lost. To the host, that is like a restore from before them. */
  forgotten = new Set();
  wasClockSet = false;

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
  async take({ kind, ...step }, i) {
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
    if (kind === 'preview')
      return add(release(`preview/${i}`, this.time, target(SITE.tree, step.version)));
    if (kind === 'deleteTag') this.deleteTag(pick());
    if (kind === 'loseTag') host.lost.add(pick());
    if (kind === 'fail') this.broken.push(step);
    if (kind === 'mend') this.mend();
    if (kind === 'loseState') this.loseState();
    if (kind === 'loseRoot') host.root = new Disk();
    if (kind === 'configure') Object.assign(host.settings, step);
    if (kind === 'mirrorDown') host.isMirrorDown = !host.isMirrorDown;
    if (kind === 'prune') for (const deployTag of await host.prune()) this.noteUntagged(deployTag);
    if (kind === 'backUp') this.backUp();
    if (kind === 'restore' && this.backup) this.restore(step.withRoot);
    if (kind === 'loseRefs' && host.lastRun.tagCount) this.loseRefs();
    if (kind === 'giveUp') this.giveUp();
    if (kind === 'wait') this.time += step.days * DAY;
    if (kind === 'setClock') Object.assign(this, { offset: step.offset, wasClockSet: true });
    return undefined;
  }

  noteUntagged(deployTag) {
    for (const { revision } of deployTag?.targets ?? []) this.untagged.add(revision);
  }

  deleteTag(tag) {
    this.noteUntagged(this.host.tags.get(tag));
    this.host.tags.delete(tag);
  }

  /** What the admin does by `rm peghook/state/inherited`. */
  giveUp() {
    const { lastRun } = this.host;
    for (const revision of [...this.orphans, ...lastRun.inherited]) this.untagged.add(revision);
    this.host.lastRun = { ...lastRun, inherited: [] };
  }

  loseState() {
    this.giveUp();
    this.host.loseState();
    for (const { tree } of this.unreadableTargets()) this.forgotten.add(tree);
  }

  unreadableTargets() {
    return [...this.host.lost].flatMap((tag) => this.host.tags.get(tag)?.targets ?? []);
  }

  backUp() {
    const { tags, lastRun, receipts } = this.host;
    this.backup = { tags: new Map(tags), lastRun, receipts };
  }

  /** Leaves the repository with only the tags that `isKept`. */
  loseTags(isKept) {
    for (const deployTag of this.host.tags.values()) {
      if (isKept(deployTag)) continue;
      for (const { revision } of deployTag.targets) this.orphans.add(revision);
      this.host.tags.delete(deployTag.tag);
    }
  }

  loseRefs() {
    this.loseTags(() => false);
    this.host.hasReport = false;
  }

  /** The repository goes back to the backup, and as the manual advises, gets its retractions again. The hook is run with no install. */
  restore(withRoot) {
    const { host, backup } = this;
    this.loseTags(({ tag, retracts }) => retracts || backup.tags.get(tag) === host.tags.get(tag));
    Object.assign(host, { lastRun: backup.lastRun, receipts: backup.receipts });
    if (!withRoot) host.root = new Disk();
    // With no install, a root that survived shows that it is newer only by the time and the live line of its index.
    const leftLive = new Map(backup.lastRun.live);
    for (const [tree, { revisions }] of host.root.trees) {
      const [live] = host.root.lines(tree).keys();
      const isNoticed = backup.lastRun.time && !this.wasClockSet && live !== leftLive.get(tree);
      for (const revision of revisions) {
        if (!isNoticed || !host.root.lines(tree).has(revision)) this.untagged.add(revision);
      }
    }
  }

  mend() {
    this.broken = [];
    this.host.lost.clear();
    this.host.isMirrorDown = false;
  }

  run(pushed, options) {
    this.host.now = this.time + this.offset;
    return this.host.run(pushed, options);
  }

  /** For each revision, the date of its newest tag with a good entry, whether or not that counts now. */
  dates(tree) {
    const dates = new Map();
    for (const { date, targets } of [...this.host.tags.values()].filter((one) => !isPreview(one))) {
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
  const { revisions } = disk.folder(SITE.tree);
  const { live, previews } = disk.site;
  assert.ok(
    [live ?? [], previews].flat().every((revision) => revisions.has(revision)),
    'the site links to what is gone',
  );
}

/** Invariant 8: what left an index was retracted, lost its tag, or was let go by retention. */
function checkLosses(world, disk, before) {
  const { tags, settings } = world.host;
  for (const tree of TREES) {
    const after = [...disk.lines(tree).keys()];
    const isRetracted = (revision) => tags.has(`retract/${revision}`);
    if (disk === world.host.root || !world.host.isMirrorDown)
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

const isMishap = ({ kind, offset, tag }, { orphans, ...world }) =>
  orphans.size === 0 &&
  (['loseTag', 'loseState', 'fail'].includes(kind) || offset < world.offset || tag?.length === 0);

/** Invariant 8 again: a live revision whose tags were lost stays live. */
function checkOrphans(world, disk, before) {
  for (const [tree, [live]] of before) {
    if (!world.orphans.has(live) || world.untagged.has(live) || world.dates(tree).has(live))
      continue;
    const [now] = disk.lines(tree).keys();
    assert.ok(
      now === live || world.host.tags.has(`retract/${live}`),
      `${tree} went back from a revision whose tag was lost`,
    );
  }
}

/** Invariant 5: a push goes live once its fault is mended, even in a held tree. */
function checkPushed({ host, broken, pushedLast }) {
  for (const [tree, { revision }] of pushedLast) {
    if (broken.some((fault) => fault.tree === tree)) continue;
    assert.equal(
      [...host.root.lines(tree).keys()][0],
      revision,
      `the last push to ${tree} is not live`,
    );
  }
}

/** A preview whose tag is gone leaves every disk that can be reached, unless its tree is held or left alone. */
function checkPreviews(world, disk, shownBefore, { failures, disk: known }) {
  if (!known.has(SITE.tree)) return;
  if (failures.some(({ tree, held }) => held && tree === SITE.tree)) return;
  if (disk === world.host.mirror && world.host.isMirrorDown) return;
  const isTagged = (revision) =>
    [...world.host.tags.values()].some(({ targets }) =>
      targets.some((one) => one.revision === revision),
    );
  for (const revision of shownBefore.filter((name) => !isTagged(name)))
    assert.ok(!disk.folder(SITE.tree).revisions.has(revision), 'a deleted preview stays');
}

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
function checkIsolation(world, { failures }) {
  const { host, broken, offset } = world;
  if (offset < 0 || host.settings.tag.length === 0 || world.orphans.size > 0) return;
  const lost = world.unreadableTargets();
  for (const tree of ['a', 'b']) {
    if ([...broken, ...lost].some((fault) => fault.tree === tree)) continue;
    if (world.forgotten.has(tree) && failures.some((one) => one.held && one.tree === tree))
      continue;
    const newest = [...world.dates(tree)]
      .filter(([revision]) => !host.tags.has(`retract/${revision}`))
      .sort((x, y) => y[1] - x[1])[0];
    if (!newest) continue;
    // A mirror is held if it lists a revision that has neither a tag nor a folder in the root.
    const isHeld = failures.some(
      (failure) => failure.held && failure.mirror && failure.tree === tree,
    );
    const isExcused = host.isMirrorDown || (isHeld && world.untagged.size > 0);
    for (const disk of isExcused ? [host.root] : [host.root, host.mirror])
      assert.equal(disk.versions(tree)[0], versionOf(newest[0]), `${tree} is held back`);
  }
}

/** Invariant 1: once all is mended, the site is what a new host makes of the same tags. */
async function checkRebuild(world) {
  const { host } = world;
  world.mend();
  // After that long, keepDays no longer depends on when a revision was live.
  Object.assign(host.settings, { tag: ['v*'], latestLink: false });
  for (const days of [0, 40]) {
    Object.assign(world, { offset: 0, time: world.time + days * DAY });
    await world.run();
    world.giveUp();
  }
  world.time += 40 * DAY;
  await world.run();
  const fresh = Object.assign(new Simulation(), {
    tags: host.tags,
    settings: host.settings,
    now: host.now,
  });
  await fresh.run();
  // A tree that a restored repository has never heard of is left alone.
  for (const tree of TREES.filter((name) => world.dates(name).size > 0)) {
    for (const disk of [host.root, host.mirror])
      assert.equal(disk.folder(tree).index, fresh.root.folder(tree).index);
  }
}

/** Only a sound tag that is dated now must go live, and any event but a fault or its cure may change that. */
function notePush({ host, pushedLast, wasClockSet }, step, pushed) {
  if (!['fail', 'mend', 'mirrorDown', 'backUp', 'wait'].includes(step.kind)) pushedLast.clear();
  if (step.kind !== 'revision' || !pushed || step.age > 0 || wasClockSet) return;
  const one = target(step.tree, step.version, step.entry);
  const isSound =
    !host.lacksEntry(one) &&
    !host.tags.has(`retract/${one.revision}`) &&
    !host.lost.has(one.revision);
  if (isSound && one.tree !== 'a/latest' && !host.settings.latestLink)
    pushedLast.set(one.tree, one);
}

async function follow(steps) {
  const world = new World();
  const { host } = world;
  for (const [i, step] of steps.entries()) {
    const mishap = isMishap(step, world);
    const pushed = await world.take(step, i);
    const disks = [host.root, host.mirror];
    const listed = (disk) => new Map(TREES.map((tree) => [tree, [...disk.lines(tree).keys()]]));
    const before = disks.map(listed);
    const shown = disks.map(({ site }) => site.previews);
    // After a restore, the admin runs the hook by hand, which is a full sync.
    const result = await world.run(pushed, { full: step.kind === 'restore' });
    disks.forEach((disk, place) => {
      checkIndices(world, disk);
      checkLosses(world, disk, before[place]);
      checkPreviews(world, disk, shown[place], result);
      if (mishap) checkLive(disk, before[place], before[0]);
      if (['restore', 'loseRefs'].includes(step.kind)) checkOrphans(world, disk, before[place]);
    });
    checkIsolation(world, result);
    notePush(world, step, pushed);
    checkPushed(world);
  }
  await checkRebuild(world);
}

await t.resolves(
  fc.assert(
    fc.asyncProperty(fc.array(STEP, { minLength: 1, maxLength: 24, size: 'max' }), follow),
    {
      seed: 20261220,
      includeErrorInReport: true,
      numRuns: LONG ? 30_000 : 3000,
    },
  ),
  'invariants 1, 3, 5, 8 and 9 hold over seeded histories',
);
