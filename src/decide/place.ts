/** A place is where revisions are published: the content root, or a mirror. */
import type { Candidate } from '../model/candidates.js';
import type { RunEvent } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import type { Errors } from '../model/groups.js';
import type { Explanation } from '../model/problem.js';
import type { RevisionId, Target } from '../model/revision.js';
import type { TreeOnDisk, TreesOnDisk } from '../model/tree-on-disk.js';

/** At one place, a candidate is there whole, cannot be had (which is no fault), or has failed. */
export type Availability = 'whole' | 'absent' | Failure;

/** A line of an index. In a held tree, it may have no tags. */
export type IndexLine = Target & Partial<Pick<Candidate, 'tags'>>;

/** Why a tree is held: its index keeps its lines, and it loses only what is retracted. */
export interface Hold extends Explanation {
  /** Whether it is a precaution, since some tags are missing or unusable. If not, the tree itself has a fault. */
  isPrecaution?: boolean;
  /** Whether its newest candidate still goes live, above those lines. */
  takesNewest?: boolean;
}

/** What one tree should have at one place. */
export interface TreeOutcome {
  tree: string;
  /** What the index should list. The first is live. */
  listed: IndexLine[];
  previews: Candidate[];
  /** The revision that each name of a preview leads to, by the name's label. */
  labels?: ReadonlyMap<string, string>;
  /** The revisions that retention lets go, and the previews that have ended. */
  expired: ReadonlySet<string>;
  hold?: Hold;
}

/** How a tree's folder must change to match its outcome. */
export interface TreeChange {
  tree: string;
  before: TreeOnDisk;
  /** The line that is live afterwards. */
  live?: IndexLine;
  /** The new index, if it differs. Empty text removes it. */
  index?: string;
  /** Where `latest` should link, if that differs. Empty text removes it. */
  latest?: string;
  /** The revisions to delete. */
  remove: string[];
}

/** The two steps that bring a site's links up to date. */
export interface SiteSwitch {
  site: { tree: string; url: string };
  /** Makes the new links, and moves `live`. */
  switchOver(): Promise<void>;
  /** Removes the old links. */
  tidy(): Promise<void>;
}

export interface Supplied {
  events: RunEvent[];
  /** The candidates that are not in here are now at the place, whole. */
  failed: Map<Candidate, Failure>;
}

export interface Place<Switch extends SiteSwitch = SiteSwitch> {
  /** What its trees held when it was opened. */
  disk: TreesOnDisk;
  /** The same place, with what its trees hold now. */
  reopen(): Place<Switch>;
  /** Whether a tree is to have a `latest` link here. */
  wantsLink(tree: string): boolean;
  /** What is known of a candidate without any work. Nothing means that `supply` must be tried. */
  availability(candidate: Candidate): Availability | undefined;
  /** Puts the candidates' folders here. In a dry run, it only says which would fail. */
  supply(due: Candidate[]): Promise<Supplied>;
  /** The revisions that a tree's sites link to as previews. */
  shownPreviews(tree: string): string[];
  /** The sites whose links are due to change. The failures are those whose links cannot be read. */
  siteSwitches(outcomes: TreeOutcome[]): Promise<{ switches: Switch[]; failures: Failure[] }>;
  /** Replaces indices and `latest` links. */
  writePointers(changes: TreeChange[]): Promise<Errors<TreeChange>>;
  removeRevisions(revisions: RevisionId[]): Promise<Errors<RevisionId>>;
}
