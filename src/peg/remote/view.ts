/** What is live on a remote: as its report says or, if it has none, as its tags imply. */
import { buildIn } from '../../model/builds.js';
import { byRevision, desiredTreesOf, retractedIn } from '../../model/candidates.js';
import type { Target } from '../../model/revision.js';
import type { DeployTag, Reading } from '../../model/tags.js';
import type { Report } from '../../pipeline/report-format.js';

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
}

export interface RemoteView {
  trees: Map<string, TreeView>;
  retracted: Set<string>;
  /** The tags and the revisions that the host could not publish. */
  failed: Set<string>;
}

export interface History extends Pick<Reading, 'deployTags' | 'bad'> {
  /** Made only from the tags that the remote has. `deployTags` also holds those that are not pushed yet. */
  view: RemoteView;
  /** Whether the host has tags that its report does not cover, so that the view may be out of date. */
  isBehind: boolean;
}

export const liveRevision = ({ trees }: RemoteView, tree: string): Revision | undefined =>
  trees.get(tree)?.live;

export const isBuild = (revision?: Revision): boolean => buildIn(revision?.tag ?? '') !== undefined;

export function remoteViewOf(deployTags: DeployTag[], report?: Report): RemoteView {
  const failed = new Set(
    report?.failed.flatMap(({ what, tag = [], revision = [] }) =>
      what === 'tag' ? tag : what === 'revision' ? revision : [],
    ),
  );
  const tagged = new Map(
    desiredTreesOf(deployTags.filter(({ tag }) => !failed.has(tag))).map(({ tree, candidates }) => {
      const revisions = [...byRevision(candidates).values()].map(
        ({ revision, entry, tags: [deployTag] }) => ({
          tree,
          revision,
          entry,
          tag: deployTag.tag,
          deployTag,
        }),
      );
      return [tree, revisions];
    }),
  );
  const byName = new Map(deployTags.map((deployTag) => [deployTag.tag, deployTag]));
  const reported = new Map(
    report?.trees.map(({ tree, kept }) => [
      tree,
      kept.map((line): Revision => ({ ...line, tree, deployTag: byName.get(line.tag ?? '') })),
    ]),
  );

  const trees = new Map<string, TreeView>();
  for (const tree of new Set([...tagged.keys(), ...reported.keys()])) {
    const kept = reported.get(tree) ?? [];
    const listed = new Set(kept.map(({ revision }) => revision));
    const others = (tagged.get(tree) ?? []).filter(
      ({ revision }) => !listed.has(revision) && !failed.has(revision),
    );
    const all = [...kept, ...others];
    const live = report ? kept[0] : others[0];
    trees.set(tree, { tree, live, earlier: all.filter((revision) => revision !== live) });
  }
  return { trees, retracted: retractedIn(deployTags), failed };
}
