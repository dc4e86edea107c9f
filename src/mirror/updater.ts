/** Brings a mirror up to date, by the same steps as the root. */
import fs from 'node:fs';
import type { Mirror } from './mirror.js';
import { PartialFailure } from './tool.js';
import type { Settings } from '../model/git-config.js';
import { allOf, type Work } from '../model/events.js';
import { describeFailure, treeFailure, type Failure } from '../model/failure.js';
import { tryEach } from '../model/groups.js';
import { indexText } from '../model/index-text.js';
import { explain } from '../model/problem.js';
import { fileNameFor, revisionPrefix } from '../model/revision.js';
import { stateOf, unreadableTree, type TreeStates } from '../model/tree-on-disk.js';
import { Site } from '../root/content-root.js';
import { diff } from '../decide/diff.js';
import { mirrorHolds, type Doubt } from '../decide/holds.js';
import { provide, type Outcome } from '../decide/provide.js';
import type { Rules } from '../decide/retention.js';
import type { Candidate, Wish } from '../model/candidates.js';
import { MirrorSites } from './sites.js';
import type { State } from '../system/records.js';
import { apply } from '../decide/apply.js';
import { MirrorPlace } from './place.js';

export interface Destination {
  /** As in `peghook.mirror`. */
  name: string;
  open(): Mirror;
  /** Others write there too. So no receipt says what it holds, and a link that it has is kept up. */
  hasOtherWriters?: boolean;
}

/** What the root was planned from, and what came of it. */
export interface RootPlan {
  wishes: Wish[];
  doubts: Doubt[];
  pushed: ReadonlySet<string>;
  rules: Rules;
  outcomes: Outcome[];
  failures: Failure[];
  /** Throws if the root's copy of a revision is not fit to be sent. */
  vouchFor: (candidate: Candidate) => Promise<void>;
}

export class MirrorUpdater {
  private readonly receipts;

  constructor(
    readonly destination: Destination,
    private readonly root: Site,
    private readonly state: State,
    private readonly settings: Pick<Settings, 'latestLink' | 'sites'>,
  ) {
    const name = `mirrors/${fileNameFor(destination.name)}`;
    this.receipts = state.record<[tree: string, stamp: string][]>(name, root.root);
  }

  /** The trees that the mirror is not known to be up to date with. */
  owed(outcomes: Outcome[]): Outcome[] {
    const receipts = new Map(this.destination.hasOtherWriters ? [] : this.receipts.read());
    return outcomes.filter((outcome) => receipts.get(outcome.tree) !== this.stampOf(outcome));
  }

  /** With `full`, every tree is looked at, and every file is compared by checksum. */
  async update(plan: RootPlan, full: boolean): Promise<Work> {
    const { name } = this.destination;
    const outcomes = full ? plan.outcomes : this.owed(plan.outcomes);
    if (outcomes.length === 0) return allOf([]);
    const receipts = new Map(this.receipts.read());
    for (const { tree } of outcomes) receipts.delete(tree);
    this.receipts.write([...receipts]);

    // Not in the root, which may be full or read-only while a retraction waits to reach the mirror.
    const folder = `${this.state.folder}/outlines/${fileNameFor(name)}`;
    const clear = () => fs.rmSync(folder, { recursive: true, force: true });
    try {
      clear();
      fs.mkdirSync(folder, { recursive: true });
      const work = await this.send({ ...plan, outcomes }, new Site(folder, this.root.hash), full);
      const failed = new Set(work.failures.map(({ tree }) => tree));
      for (const outcome of outcomes) {
        if (!failed.has(outcome.tree)) receipts.set(outcome.tree, this.stampOf(outcome));
      }
      this.receipts.write([...receipts]);
      clear();
      return {
        events: work.events.map((event) => ({ ...event, detail: name })),
        failures: work.failures.map(({ tree, cause, cure }) => ({
          what: 'mirror',
          mirror: name,
          tree,
          cause: cause.replace(`${folder}/`, ''),
          cure,
        })),
      };
    } catch (error) {
      return { events: [], failures: [{ what: 'mirror', mirror: name, ...explain(error) }] };
    }
  }

  private async send(plan: RootPlan, outline: Site, full: boolean) {
    const { outcomes } = plan;
    const mirror = this.destination.open();
    const states = await surveyMirror(mirror, outline, outcomes);
    const wishes = plan.wishes.filter(({ tree }) => states.has(tree));
    const keepsLink = (tree: string) =>
      this.destination.hasOtherWriters === true && Boolean(stateOf(states, tree).latest);
    const wantsLink = (tree: string) =>
      mirror.keepsLinks && (this.settings.latestLink || keepsLink(tree));
    const place = new MirrorPlace(mirror, this.root, plan, outline, states, wantsLink);

    // A revision that could not be repaired must not be copied over the mirror's good one.
    const damaged = new Set(plan.failures.map(({ revision }) => revision));
    const listed = full ? outcomes.flatMap((outcome) => outcome.listed) : [];
    const unchecked = await place.send(
      listed.filter((line) => !damaged.has(line.revision) && place.isWhole(line)),
    );
    const holds = mirrorHolds(wishes, states, plan);
    const provided = await provide(wishes, holds, place, plan.rules);
    const sites = new MirrorSites(mirror, this.root, outline, this.settings.sites, outcomes);
    const previews = await sites.sendPreviews(provided.outcomes, place);
    const { changes, failures: unlinked } = diff(previews.outcomes, place);
    const switches = sites.switches(previews.outcomes);
    const applied = await apply({ changes, outcomes: previews.outcomes, switches }, place);

    const failures: Failure[] = [
      ...[...unchecked].map(([{ tree }, error]) => treeFailure(tree, error)),
      ...provided.failures,
      ...previews.failures,
      ...unlinked,
      ...applied.failures,
    ];
    // What the root suffers from too is not the mirror's fault, and has been told.
    const atRoot = new Set(plan.failures.map(describeFailure));
    return {
      events: provided.events,
      failures: failures.filter((failure) => !atRoot.has(describeFailure(failure))),
    };
  }

  /** Stands for all that the mirror should hold, and not hold, of a tree. */
  private stampOf({ tree, listed, previews = [], expired, retracted, hold }: Outcome): string {
    const prefix = revisionPrefix(tree, this.root.hash);
    const gone = [...retracted].filter((revision) => revision.startsWith(prefix)).sort();
    const parts = [indexText(listed), expired.size, gone, this.settings.latestLink];
    const sites = this.settings.sites.filter((site) => site.tree === tree);
    if (sites.length > 0) parts.push(JSON.stringify(sites), indexText(previews));
    return fileNameFor(parts.join() + (hold ? ' held' : ''));
  }
}

/** A tree whose folder cannot be read there holds back no other. */
async function surveyMirror(
  mirror: Mirror,
  outline: Site,
  outcomes: Outcome[],
): Promise<TreeStates> {
  const trees = outcomes.map(({ tree }) => tree);
  const fetch = (some: string[]) =>
    mirror.fetchOutline(
      new Map(some.map((tree) => [tree, revisionPrefix(tree, outline.hash)])),
      outline.root,
    );
  const unread = await fetch(trees).catch((error: unknown) => {
    if (!(error instanceof PartialFailure)) throw error;
    return tryEach(trees, (tree) => fetch([tree]));
  });
  const states = new Map(outline.survey(trees));
  for (const [tree, error] of unread ?? []) states.set(tree, unreadableTree(error));
  return states;
}
