import { emptyCommit } from '../../model/builds.js';
import { UsageError } from '../../model/problem.js';
import { isRevision, revisionPrefix, type Target } from '../../model/revision.js';
import { plural } from '../../model/text.js';
import { urlOf } from '../../sites/settings.js';
import { pegCommand, thisCommand } from '../commands-to-type.js';
import { withPegContext, type PegContext } from '../context.js';
import { readHistory } from '../remote/read.js';
import { isBuild, isHost, liveRevision, revisionsOf, type RemoteView } from '../remote/view.js';
import { byPrefix, namedTree } from '../select.js';
import { fromClone } from '../send/from-clone.js';
import type { ReleaseOptions } from '../send/options.js';
import { release } from '../send/release.js';
import { fromStore } from '../send/sender.js';
import { speaker, warning } from '../terminal.js';
import { Wording } from '../wording.js';

/** Every revision that the host's report, or one of `deployTags`, names. */
const knownRevisions = (
  { previews, trees }: RemoteView,
  deployTags: RemoteView['deployTags'],
): Target[] => [
  ...previews,
  ...deployTags.flatMap(({ targets }) => targets),
  ...[...trees.values()].flatMap(revisionsOf),
];

/** A revision that is given with all 32 digits need not be known: the admin may have deleted its tag, but not its folder. */
function namedRevision(context: PegContext, view: RemoteView, prefix: string): Target {
  const known = knownRevisions(view, view.deployTags);
  const revision = prefix.toLowerCase();
  if (!isRevision(revision) || known.some((target) => target.revision === revision))
    return byPrefix(context, known, prefix);
  const hash = context.remote?.hash ?? context.repo.hash;
  const tree = [...view.trees.keys()].find((name) =>
    revision.startsWith(revisionPrefix(name, hash)),
  );
  return { tree: tree ?? '?', revision, entry: '' };
}

/** Expired and failed revisions count too: once the others are gone, they would go live. */
function revisionsOfTree(context: PegContext, view: RemoteView, path: string): Target[] {
  const { tree } = namedTree(context, view, path);
  const sent = view.deployTags.filter(({ tag }) => view.tagNames?.has(tag) ?? true);
  const all = knownRevisions(view, sent).filter((target) => target.tree === tree);
  return [...new Map(all.map((target) => [target.revision, target])).values()];
}

/** Says what goes, and what visitors get then. */
function announce(
  context: PegContext,
  view: RemoteView,
  due: Target[],
  subject: string,
  options: ReleaseOptions,
) {
  const [{ tree, revision } = { tree: '', revision: '' }] = due;
  const say = speaker(options);
  const words = new Wording(view, options, due);
  const names = new Set(due.map((target) => target.revision));
  const { live, earlier = [] } = view.trees.get(tree) ?? {};
  say(
    `${subject} will be deleted for good${words.inTree(tree)}, and sessions that use it will break.`,
  );
  if (due.length === 1 && view.previews.some((preview) => preview.revision === revision)) {
    warning(
      'this is a preview, and once it is retracted the same files can never be deployed',
      `to remove only the preview, run: ${pegCommand(context, 'previews --remove', words.revision(revision))}`,
    );
  }
  if (!live || !names.has(live.revision)) {
    say(live ? `${words.revision(live.revision)} stays live.` : 'Nothing is live.');
    return;
  }
  const url = urlOf(view.settings.sites, tree);
  const next = earlier.find((one) => !names.has(one.revision));
  const then = next
    ? `Visitors will get ${words.revision(next.revision)} instead.`
    : 'No revision will be left, so visitors will get nothing.';
  say(`This is what is live now${url ? `, at ${url}` : ''}.`, 'red');
  say(then, 'red');
}

export function retract(
  prefix: string | undefined,
  options: ReleaseOptions & { tree?: string },
): Promise<number> {
  return withPegContext(options, async (context) => {
    if ((prefix === undefined) === (options.tree === undefined) || options.tree === '') {
      const cure = `${pegCommand(context, 'log')} lists both`;
      throw new UsageError('retract takes either a revision or --tree <path>', cure);
    }
    const { remote, repo } = context;
    const view = await readHistory(context, {
      beforeChange: true,
      allBuilds: true,
      probe: 'daily',
    });
    const targets =
      prefix === undefined
        ? revisionsOfTree(context, view, options.tree ?? '')
        : [namedRevision(context, view, prefix)];
    const due = targets.filter(({ revision }) => !view.retracted.has(revision));
    const words = new Wording(view, options, targets);
    const describe = (some: Target[]) =>
      some.length === 1 ? words.revision(some[0]?.revision ?? '') : plural(some.length, 'revision');
    if (due.length > 0) announce(context, view, due, describe(due), options);

    // If a tag of the clone deploys the revision, the retraction must be in the clone too, or `peg sync` would publish it.
    const commits = new Map(
      view.deployTags
        .filter((deployTag) => !isBuild(deployTag))
        .flatMap(({ targets: some, commit }) => some.map(({ revision }) => [revision, commit])),
    );
    const anyCommit = targets.map(({ revision }) => commits.get(revision)).find(Boolean);
    const host = anyCommit === undefined && isHost(view) ? remote : undefined;
    const otherwise = host
      ? emptyCommit(host.hash).id
      : (anyCommit ?? (await repo.commitOf('HEAD')));
    return release(
      context,
      view,
      {
        requests: targets.map(({ tree, revision, entry }) => {
          const wasLive = liveRevision(view, tree)?.revision === revision;
          return {
            wasLive,
            tree,
            revision,
            entry,
            commit: commits.get(revision) ?? otherwise,
            retract: true,
          };
        }),
        sender: host
          ? fromStore(context, host, view, { fill: () => host.store.writeEmptyCommit() })
          : fromClone(context, view),
        question: `Retract it on ${view.label}?`,
        done: `Retracted ${describe(due.length > 0 ? due : targets)}.`,
        unchanged: `${targets.length === 1 ? describe(targets) : words.tree(targets[0]?.tree ?? '')} is already retracted.`,
        again: thisCommand(),
      },
      options,
    );
  });
}
