// The pure steps of the pipeline, joined as the pipeline joins them, over a disk that is a Map.
import { diff } from '../../src/decide/diff.js';
import { formerGlobs, classifyTags, unmatchedTag } from '../../src/decide/unusable-tags.js';
import { holdsOf, mirrorHolds } from '../../src/decide/holds.js';
import { lastLiveTimes } from '../../src/decide/last-live.js';
import { NO_MEMORY, remember } from '../../src/decide/last-run.js';
import { provide } from '../../src/decide/provide.js';
import { standingFailures } from '../../src/decide/retries.js';
import { verdictOn } from '../../src/decide/push-outcome.js';
import { wishesOf } from '../../src/model/candidates.js';
import { nextIndexTime, parseIndex } from '../../src/model/index-text.js';
import { Problem } from '../../src/model/problem.js';
import { revisionPrefix } from '../../src/model/revision.js';
import { treesOf } from '../../src/model/tags.js';

export const DAY = 86400;
export const START = 1_700_000_000;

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

/** A content root or a mirror. */
export class Disk {
  trees = new Map();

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

  survey(trees) {
    const read = (tree) => ({
      ...this.folder(tree),
      revisions: new Set(this.folder(tree).revisions),
      lines: this.lines(tree),
    });
    return new Map([...trees].map((tree) => [tree, read(tree)]));
  }

  apply(changes, now) {
    for (const { tree, index, latest, remove } of changes) {
      const folder = this.folder(tree);
      if (index !== undefined) {
        folder.indexTime = index ? nextIndexTime(folder.indexTime ?? 0, now) : undefined;
        folder.index = index || undefined;
      }
      if (latest !== undefined) folder.latest = latest || undefined;
      for (const revision of remove) folder.revisions.delete(revision);
    }
  }
}

export class Simulation {
  now = START;
  settings = { globs: ['v*'], latestLink: false };
  memory = NO_MEMORY;
  tags = new Map();
  root = new Disk();
  mirror = new Disk();
  /** The tags whose objects are lost. */
  lost = new Set();
  /** Whether a candidate fails at the root, and on its way to the mirror. */
  fails = () => false;
  failsToSend = () => false;

  store(...deploys) {
    for (const deploy of deploys) this.tags.set(deploy.tag, deploy);
    return deploys.map(({ tag }) => tag);
  }

  push(...deploys) {
    return this.run(new Set(this.store(...deploys)));
  }

  matches(tag, globs = this.settings.globs) {
    return !tag.startsWith('v') || globs.length > 0;
  }

  /** With no `pushed` tags, it is a sync. */
  async run(pushed) {
    const { now, memory, root, settings } = this;
    const all = [...this.tags.values()];
    const matching = all.filter(({ tag }) => this.matches(tag));
    const isLost = ({ tag, retracts }) => this.lost.has(tag) && !retracts;
    const unread = (formerly) => [
      formerly.tag,
      { error: new Problem('lost', 'fetch it'), formerly },
    ];
    const reading = {
      deploys: matching.filter((deploy) => !isLost(deploy)),
      bad: new Map(matching.filter(isLost).map(unread)),
    };
    const states = root.survey(new Set([...memory.trees, ...treesOf(reading.deploys)]));
    const { counted, doubts, failures } = classifyTags(reading, now, memory.newestCounted);
    const wishes = wishesOf(counted, states.keys());
    const globs = formerGlobs(memory, wishes, states, true);
    for (const deploy of all.filter(({ tag }) => !this.matches(tag))) {
      if (this.matches(deploy.tag, globs ?? ['**'])) doubts.push(unmatchedTag(deploy));
    }
    const rules = { ...settings, now, lastLive: lastLiveTimes(memory, states, counted, now) };
    const tags = pushed ?? new Set();

    const standing = standingFailures(memory.failures, pushed ? 'needs' : 'all', wishes, tags);
    const tried = [];
    const here = this.place(
      root,
      states,
      (candidate) => tried.push(candidate) && this.fails(candidate),
      (candidate) =>
        states.get(candidate.tree).revisions.has(candidate.revision) && !this.lacksEntry(candidate)
          ? 'whole'
          : standing(candidate),
    );
    const provided = await provide(wishes, holdsOf(wishes, states, doubts, tags), here, rules);
    const { outcomes } = provided;
    const { changes, failures: unlinked } = diff(outcomes, here);
    root.apply(changes, now);
    const unsent = await this.updateMirror({ wishes, doubts, pushed: tags, rules, outcomes });

    const summary = {
      ...{ hash: 'sha1', deploys: counted, wishes, states, applied: outcomes },
      failures: [...failures, ...provided.failures, ...unlinked, ...unsent],
    };
    this.memory = remember({ ...memory, globs }, summary, rules, settings.globs);
    return { ...summary, ...verdictOn(tags, summary), changes, tried };
  }

  /** No revision has this entry. */
  lacksEntry({ entry }) {
    return entry === 'ignored.html';
  }

  async updateMirror(plan) {
    const { wishes, outcomes, rules } = plan;
    const states = this.mirror.survey(wishes.map(({ tree }) => tree));
    const look = ({ tree, revision, entry }) => {
      const [there, atRoot] = [states.get(tree).lines, this.root.lines(tree)].map((lines) =>
        lines.get(revision),
      );
      if (there === undefined) return atRoot === entry ? undefined : 'absent';
      return there === entry || atRoot === entry ? 'whole' : 'absent';
    };
    const place = this.place(this.mirror, states, (candidate) => this.failsToSend(candidate), look);
    const provided = await provide(
      wishes,
      mirrorHolds(wishes, states, { ...plan, outcomes }),
      place,
      rules,
    );
    this.mirror.apply(diff(provided.outcomes, place).changes, this.now);
    return provided.failures.map(({ tree, cause }) => ({ what: 'mirror', tree, cause }));
  }

  place(disk, states, fails, look) {
    const supply = async (due) => {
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
        if (fails(candidate) || this.lacksEntry(candidate)) failed.set(candidate, failure);
        else disk.folder(tree).revisions.add(revision);
      }
      return { events: [], failed };
    };
    return { states, hash: 'sha1', wantsLink: () => this.settings.latestLink, look, supply };
  }
}
