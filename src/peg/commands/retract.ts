import { emptyCommit } from '../../model/builds.js';
import { Problem, UsageError } from '../../model/problem.js';
import { isRevision, revisionPrefix, type Target } from '../../model/revision.js';
import { RETRACTION } from '../../model/tags.js';
import { plural } from '../../model/text.js';
import { withPegContext, type PegContext } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import { pegCommand } from '../commands-to-type.js';
import type { History } from '../remote/view.js';
import { nothingToDo } from '../send/outcome.js';
import type { ReleaseOptions } from '../send/options.js';
import { release } from '../send/release.js';
import { byPrefix, namedTree } from '../select.js';
import { speaker } from '../terminal.js';

/** Every revision that a tag or the host's report names. */
const knownRevisions = ({ remote }: PegContext, { deployTags, view }: History): Target[] => [
  ...(remote?.report?.previews ?? []),
  ...deployTags.flatMap(({ targets }) => targets),
  ...[...view.trees.values()].flatMap(({ live, earlier }) => [live ?? [], earlier].flat()),
];

/** A revision that is given with all 32 digits need not be known: the admin may have deleted its tag, but not its folder. */
function namedRevision(context: PegContext, history: History, prefix: string): Target {
  const known = knownRevisions(context, history);
  const revision = prefix.toLowerCase();
  if (!isRevision(revision) || known.some((target) => target.revision === revision))
    return byPrefix(context, known, prefix);
  const trees = [...history.view.trees.keys()];
  const tree = trees.find((name) => revision.startsWith(revisionPrefix(name, context.repo.hash)));
  return { tree: tree ?? '?', revision, entry: '' };
}

/** Expired and failed revisions count too: once the others are gone, they would go live. */
function revisionsOfTree(context: PegContext, history: History, path: string): Target[] {
  const { tree, live, earlier } = namedTree(context, history.view, path);
  const remoteTags = context.remote?.tags;
  const sent = history.deployTags.filter(({ tag }) => remoteTags?.has(tag) ?? true);
  const all = [
    ...sent.flatMap(({ targets }) => targets),
    live ?? [],
    earlier,
    context.remote?.report?.previews ?? [],
  ].flat();
  return [...new Map(all.filter((t) => t.tree === tree).map((t) => [t.revision, t])).values()];
}

function alreadyRetracted(
  context: PegContext,
  { view }: History,
  targets: Target[],
  options: ReleaseOptions,
) {
  const names = targets.map(({ revision }) => revision);
  const stuck = context.remote?.report?.failed.some(
    ({ what, tree, revision }) =>
      what === 'tree' &&
      (revision
        ? names.includes(revision)
        : names.includes(view.trees.get(tree ?? '')?.live?.revision ?? '')),
  );
  const subject = names.length === 1 ? names.join() : (targets[0]?.tree ?? '');
  if (stuck) {
    const cure = 'have the admin look at peghook status, then run peghook sync';
    throw new Problem(`${subject} is retracted, but the host could not remove it`, cure);
  }
  const tags = names.map((revision) => RETRACTION + revision);
  return nothingToDo(context, options, `${subject} is already retracted.`, tags);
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
    await context.fetch({ beforeChange: true });
    const history = await context.history();
    const { view, deployTags } = history;
    const targets =
      prefix === undefined
        ? revisionsOfTree(context, history, options.tree ?? '')
        : [namedRevision(context, history, prefix)];
    const due = targets.filter(({ revision }) => !view.retracted.has(revision));
    const names = new Set(due.map(({ revision }) => revision));
    const [first] = due;
    if (!first) return alreadyRetracted(context, history, targets, options);

    const say = speaker(options);
    const { live, earlier = [] } = view.trees.get(first.tree) ?? {};
    const next = [live ?? [], earlier].flat().find(({ revision }) => !names.has(revision));
    const subject = due.length === 1 ? first.revision : plural(due.length, 'revision');
    say(`${first.tree}: ${subject} will be deleted for good, and sessions that use it will break.`);
    say(next ? `${next.revision} will be live.` : 'The tree will have no revision left.');
    const question = `Retract it on ${context.destinationName}?`;

    // If a tag of the clone deploys the revision, the retraction must be in the clone too, or `peg sync` would publish it.
    const commits = new Map(
      deployTags
        .filter((deployTag) => !isBuildTag(deployTag))
        .flatMap(({ targets: some, commit }) => some.map(({ revision }) => [revision, commit])),
    );
    const anyCommit = [...names].map((revision) => commits.get(revision)).find(Boolean);
    const changesOn = (commit: string) =>
      due.map(({ tree, revision, entry }) => {
        return { tree, revision, entry, commit: commits.get(revision) ?? commit, retract: true };
      });
    if (anyCommit !== undefined || !remote || !(await remote.isHost())) {
      const commit = anyCommit ?? (await repo.commitOf('HEAD'));
      return release(context, history, changesOn(commit), options, { question });
    }
    return remote.withStore((store) =>
      release(context, history, changesOn(emptyCommit(store.hash).id), options, {
        question,
        upload: { store, fill: () => store.writeEmptyCommit() },
      }),
    );
  });
}
