/** What a remote had when `peg` read it. A view never changes. */
import { buildIn } from '../../model/builds.js';
import { byRevision, desiredTreesOf, retractedIn, type Candidate } from '../../model/candidates.js';
import type { Target } from '../../model/revision.js';
import { RETRACTION, type DeployTag, type Reading } from '../../model/tags.js';
import type { Report, ReportedPreviewTag, ReportedTree } from '../../pipeline/report-format.js';
import type { Settings } from '../../pipeline/settings.js';

export type RemoteKind =
  /** A peghook host that answers a push, and can be asked. */
  | 'host'
  /** An older peghook, which leaves a report. */
  | 'reportingHost'
  /** A still older one, which only prints lines for people. */
  | 'oldHost'
  /** The `host` of `.pegit.json`: a server with no hook, which `peg` itself writes with rsync. */
  | 'rsync'
  /** A git server with no hook, such as a forge. A command that only reads also takes an `oldHost` for this. */
  | 'git'
  | 'none';

export interface Revision extends Target {
  /** The name of its newest tag. A host may keep a revision that has none. */
  tag?: string;
  /** That tag, if it has been read. */
  deployTag?: DeployTag;
}

export interface TreeView {
  tree: string;
  live?: Revision;
  /** The others that a rollback can make live, in the order in which it would choose them. */
  earlier: Revision[];
  /** A newer tag that could not be made live, and that the host's next run tries again. */
  waiting?: string;
  /** Whether the live revision was deployed before, and then replaced. */
  isRollback: boolean;
}

/** What was read. A command that needs only the report reads no tags. */
export interface RemoteFacts extends Pick<Reading, 'deployTags' | 'bad'> {
  kind: RemoteKind;
  /** What messages call the place that a deploy goes to. */
  label: string;
  settings: Settings;
  report?: Report;
  /** The names of the remote's tags, if they were listed. `deployTags` also holds those that are not pushed yet. */
  tagNames?: ReadonlySet<string>;
  /** Whether the host has tags that its report does not cover, so that the view may be out of date. */
  isBehind?: boolean;
}

export interface RemoteView extends Readonly<RemoteFacts> {
  readonly trees: ReadonlyMap<string, TreeView>;
  readonly retracted: ReadonlySet<string>;
  /** The tags and the revisions that the host could not publish. */
  readonly failed: ReadonlySet<string>;
  /** Newest first within a tree. */
  readonly previews: ReportedPreviewTag[];
}

export const isHost = ({ kind }: Pick<RemoteView, 'kind'>): boolean =>
  kind === 'host' || kind === 'reportingHost' || kind === 'oldHost';

export const liveRevision = ({ trees }: RemoteView, tree: string): Revision | undefined =>
  trees.get(tree)?.live;

export const revisionsOf = ({ live, earlier }: TreeView): Revision[] =>
  live ? [live, ...earlier] : earlier;

export const isBuild = (revision?: { tag?: string }): boolean =>
  buildIn(revision?.tag ?? '') !== undefined;

export function isLive(view: RemoteView, { tree, revision, entry }: Target): boolean {
  const live = liveRevision(view, tree);
  return live?.revision === revision && live.entry === entry;
}

/**
 * Whether the remote's tags are known to ask for `target` already, so that a run of the host is all that
 * could be needed to serve it. For a build that is never known: not all of their tags are read.
 */
export function isTagged(view: RemoteView, target: Target): boolean {
  const { live, waiting } = view.trees.get(target.tree) ?? {};
  // A held tree takes only a new tag.
  const isHeld = view.report?.failed.some(({ tree, held }) => held && tree === target.tree);
  const isPushed = live?.tag !== undefined && (view.tagNames?.has(live.tag) ?? true);
  return (
    isLive(view, target) && isPushed && !isBuild(live) && !view.isBehind && !waiting && !isHeld
  );
}

interface LookUp {
  reportedTrees?: Map<string, ReportedTree>;
  failed: Set<string>;
  byName: Map<string, DeployTag>;
}

/** What the report says is live or, with no report, what the tags imply. `candidates` are those of the remote's tags. */
function treeView(
  tree: string,
  candidates: Candidate[],
  { reportedTrees, failed, byName }: LookUp,
): TreeView {
  const reported = reportedTrees?.get(tree);
  const { kept = [], expired = [] } = reported ?? {};
  const tagged = byRevision(candidates);
  const others = [
    ...expired,
    ...[...tagged.values()].map(({ revision, entry, tags }) => ({
      revision,
      entry,
      tag: tags[0].tag,
    })),
  ];
  const all = new Map<string, Revision>();
  for (const line of [...kept, ...others.filter(({ revision }) => !failed.has(revision))]) {
    if (!all.has(line.revision))
      all.set(line.revision, { ...line, tree, deployTag: byName.get(line.tag ?? '') });
  }
  const revisions = [...all.values()];
  const live = reportedTrees && kept.length === 0 ? undefined : revisions.shift();
  const [newest] = candidates;
  return {
    tree,
    live,
    earlier: revisions,
    waiting:
      reported?.waiting ?? (failed.has(newest?.revision ?? '') ? newest?.tags[0].tag : undefined),
    isRollback: reported?.isRollback ?? tagged.get(live?.revision ?? '')?.older !== undefined,
  };
}

export function remoteViewOf(facts: RemoteFacts): RemoteView {
  const { kind, report, deployTags, tagNames } = facts;
  const failed = new Set(
    report?.failed.flatMap(({ what, tag = [], revision = [] }) =>
      what === 'tag' ? tag : what === 'revision' ? revision : [],
    ),
  );
  // A server that peg writes with rsync gets all of the clone's tags, pushed or not.
  const sent = deployTags.filter(({ tag }) => kind === 'rsync' || (tagNames?.has(tag) ?? true));
  const desired = desiredTreesOf(
    sent.filter(({ tag }) => !failed.has(tag)),
    report?.trees.map(({ tree }) => tree),
  );
  const lookUp = {
    reportedTrees: report && new Map(report.trees.map((one) => [one.tree, one])),
    failed,
    byName: new Map(deployTags.map((one) => [one.tag, one])),
  };
  const retractions = [...(tagNames ?? [])].filter((tag) => tag.startsWith(RETRACTION));
  return {
    ...facts,
    trees: new Map(
      desired.map(({ tree, candidates }) => [tree, treeView(tree, candidates, lookUp)]),
    ),
    retracted: new Set([
      ...(report?.retracted ?? []),
      ...retractions.map((tag) => tag.slice(RETRACTION.length)),
      ...retractedIn(sent),
    ]),
    failed,
    previews: report?.previewTags ?? report?.previews ?? [],
  };
}
