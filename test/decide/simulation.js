// A host whose root, mirror and records are Maps. It runs the product's own decisions over them.
import { findGoal } from '../../src/decide/find-goal.js';
import { NO_LAST_RUN } from '../../src/decide/last-run.js';
import { availabilityOnMirror, pendingOnMirror, updateMirror } from '../../src/decide/mirrors.js';
import { prunable } from '../../src/decide/prunable.js';
import { pushOutcome } from '../../src/decide/push-outcome.js';
import { reconcile } from '../../src/decide/reconcile.js';
import { remember } from '../../src/decide/remember.js';
import { standingFailures } from '../../src/decide/retries.js';
import { nextIndexTime, parseIndex } from '../../src/model/index-text.js';
import { Problem } from '../../src/model/problem.js';
import { revisionPrefix } from '../../src/model/revision.js';

export const DAY = 86400;
export const START = 1_700_000_000;
/** The tree that is a site, with previews. */
export const SITE = { tree: 'b', url: 'https://example.com' };

const prefixes = new Map();
export function target(tree, version, entry = 'index.html') {
  if (!prefixes.has(tree)) prefixes.set(tree, revisionPrefix(tree, 'sha1'));
  return { tree, revision: prefixes.get(tree) + String(version).padStart(16, '0'), entry };
}
export const versionOf = (revision) => Number(revision.slice(16));

export const release = (tag, date, ...targets) => ({ tag, commit: tag, date, targets });
export const retraction = ({ revision }, date = START) => ({
  ...release(`retract/${revision}`, date),
  retracts: revision,
});
export const isPreview = ({ tag }) => tag.startsWith('preview/');

/** A content root or a mirror. */
export class Disk {
  trees = new Map();
  /** The links of SITE. */
  site = { live: undefined, previews: [] };
  /** What was done to it, in order. */
  log = [];

  folder(tree) {
    if (!this.trees.has(tree)) this.trees.set(tree, { revisions: new Set() });
    return this.trees.get(tree);
  }

  lines(tree) {
    return parseIndex(this.folder(tree).index ?? '') ?? new Map();
  }

  versions(tree) {
    return [...this.lines(tree).keys()].map(versionOf);
  }

  readTrees(trees) {
    const read = (tree) => ({
      ...this.folder(tree),
      revisions: new Set(this.folder(tree).revisions),
      lines: this.lines(tree),
    });
    return new Map([...trees].map((tree) => [tree, read(tree)]));
  }

  findTrees(revisions) {
    const hasAny = (tree) => [...revisions].some((name) => this.folder(tree).revisions.has(name));
    return [...this.trees.keys()].filter(hasAny);
  }
}

/** `rules` say what differs between the root and a mirror: `availability` and `fails`. */
function placeOver(host, disk, trees, rules) {
  const read = disk.readTrees(trees);
  const noErrors = async (items, act) => (items.forEach(act), new Map());
  return {
    disk: read,
    reopen: () => placeOver(host, disk, trees, rules),
    wantsLink: () => host.settings.latestLink,
    availability: (candidate) => rules.availability(candidate, read.get(candidate.tree)),
    recheck: async () => [],
    shownPreviews: (tree) => (tree === SITE.tree ? disk.site.previews : []),

    async supply(due) {
      const failed = new Map();
      for (const candidate of due) {
        const { tree, revision, tags } = candidate;
        const failure = {
          what: 'revision',
          tree,
          revision,
          tag: tags[0].tag,
          cause: 'x',
          cure: 'y',
        };
        if (rules.fails(candidate) || host.lacksEntry(candidate)) failed.set(candidate, failure);
        else disk.folder(tree).revisions.add(revision);
        disk.log.push(`supply ${tree} ${versionOf(revision)}`);
      }
      return { events: [], failed };
    },

    async siteSwitches(outcomes) {
      const differs = ({ tree, listed, previews }) =>
        tree === SITE.tree &&
        (listed[0]?.revision !== disk.site.live ||
          previews.map(({ revision }) => revision).join() !== disk.site.previews.join());
      const switchTo = ({ listed, previews }) => ({
        site: SITE,
        switchOver: () => {
          disk.site.live = listed[0]?.revision;
          disk.log.push('switch');
        },
        tidy: () => (disk.site.previews = previews.map(({ revision }) => revision)),
      });
      return {
        switches: outcomes.filter(differs).map(switchTo),
        failures: [],
      };
    },

    writePointers: (changes) =>
      noErrors(changes, ({ tree, index, latest }) => {
        const folder = disk.folder(tree);
        if (index !== undefined) {
          folder.indexTime = index ? nextIndexTime(folder.indexTime ?? 0, host.now) : undefined;
          folder.index = index || undefined;
          disk.log.push(`index ${tree}`);
        }
        if (latest !== undefined) folder.latest = latest || undefined;
      }),

    removeRevisions: (revisions) =>
      noErrors(revisions, ({ tree, revision }) => disk.folder(tree).revisions.delete(revision)),
  };
}

export class Simulation {
  now = START;
  settings = { tag: ['v*'], latestLink: false, previewDays: 14, sites: [SITE] };
  lastRun = NO_LAST_RUN;
  receipts = new Map();
  tags = new Map();
  hasReport = false;
  root = new Disk();
  mirror = new Disk();
  isMirrorDown = false;
  /** The tags whose objects are lost. */
  lost = new Set();
  /** Whether a candidate fails at the root, and on its way to the mirror. */
  fails = () => false;
  failsToSend = () => false;

  store(...deployTags) {
    for (const deployTag of deployTags) this.tags.set(deployTag.tag, deployTag);
    return deployTags.map(({ tag }) => tag);
  }

  push(...deployTags) {
    return this.run(new Set(this.store(...deployTags)));
  }

  loseState() {
    Object.assign(this, { lastRun: NO_LAST_RUN, receipts: new Map() });
  }

  /** Every glob in these tests matches just the tags that start with v. */
  matches(tag, globs = this.settings.tag) {
    return !tag.startsWith('v') || globs.length > 0;
  }

  /** No revision has this entry. */
  lacksEntry({ entry }) {
    return entry === 'ignored.html';
  }

  /** With no `pushed` tags, it is a sync. */
  async run(pushed, { full } = {}) {
    const tried = [];
    const { refs, ...atRoot } = await this.reconcileRoot(pushed, tried);
    const mirrored = await updateMirror(this.mirrorHandle(), atRoot, full);
    const failures = [...atRoot.failures, ...mirrored.failures];
    const result = {
      ...atRoot,
      failures,
      refs,
      globs: this.settings.tag,
      fromMirrors: mirrored.inherited,
    };
    this.lastRun = remember(atRoot.lastRun, result);
    this.hasReport = true;
    return { ...result, ...pushOutcome(pushed ?? new Set(), result), tried };
  }

  /** Every tag counts as a build's. Call it after a run, so that nothing is due in the root. */
  async prune() {
    const atRoot = await this.reconcileRoot(undefined, []);
    const pending = pendingOnMirror(this.mirrorHandle(), atRoot);
    const builds = new Set([...this.tags.values()].map(({ commit }) => commit));
    const { spent } = prunable({ ...atRoot, pending }, builds, new Set());
    for (const { tag } of spent) this.tags.delete(tag);
    return spent;
  }

  async reconcileRoot(pushed, tried) {
    const { now, root, settings, lastRun } = this;
    const previews = [...this.tags.values()].filter(isPreview);
    const all = [...this.tags.values()].filter((one) => !isPreview(one));
    const matching = all.filter(({ tag }) => this.matches(tag));
    const isLost = ({ tag, retracts }) => this.lost.has(tag) && !retracts;
    const unread = (formerly) => [
      formerly.tag,
      { error: new Problem('lost', 'fetch it'), formerly },
    ];
    const reading = {
      deployTags: matching.filter((one) => !isLost(one)),
      previews,
      bad: new Map(matching.filter(isLost).map(unread)),
    };
    const readUnmatched = async (globs) =>
      all.filter(({ tag }) => !this.matches(tag) && this.matches(tag, globs));
    const refs = {
      tags: all.length,
      pushed: all.filter(({ tag }) => pushed?.has(tag)).length,
      hasPackedRefs: false,
      hasReport: this.hasReport,
    };
    const inputs = { hash: 'sha1', now, reading, refs, readUnmatched, root, settings, lastRun };
    const found = await findGoal({ ...inputs, hasMirrors: true, pushed: pushed ?? new Set() });

    const standing = standingFailures(lastRun.failures, pushed ? 'needs' : 'all', found.goal);
    const place = placeOver(this, root, [...found.disk.keys()], {
      fails: (candidate) => tried.push(candidate) && this.fails(candidate),
      availability: (candidate, { revisions }) =>
        revisions.has(candidate.revision) && !this.lacksEntry(candidate)
          ? 'whole'
          : standing(candidate),
    });
    const inRoot = await reconcile(found.goal, place);
    return {
      ...found,
      ...inRoot,
      refs,
      previews,
      failures: [...found.failures, ...inRoot.failures],
    };
  }

  mirrorHandle() {
    const open = async (outcomes, sought) => {
      if (this.isMirrorDown) throw new Problem('down', 'wait');
      const lines = outcomes.flatMap(({ listed, previews }) => [...previews, ...listed]);
      const entries = new Map(lines.map(({ revision, entry }) => [revision, entry]));
      const trees = [...outcomes.map(({ tree }) => tree), ...this.mirror.findTrees(sought)];
      return placeOver(this, this.mirror, trees, {
        fails: (candidate) => this.failsToSend(candidate),
        availability: (candidate, onMirror) =>
          availabilityOnMirror(candidate, onMirror, entries.get(candidate.revision)),
      });
    };
    return {
      name: 'mirror',
      settings: this.settings,
      readReceipts: () => this.receipts,
      writeReceipts: (receipts) => (this.receipts = receipts),
      open,
    };
  }
}
