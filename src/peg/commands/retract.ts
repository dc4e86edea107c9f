import { emptyCommit } from '../../model/builds.js';
import { Problem, UsageError } from '../../model/problem.js';
import { isRevision, revisionPrefix, type Target } from '../../model/revision.js';
import { RETRACTION } from '../../model/tags.js';
import { plural } from '../../model/text.js';
import { withAuthor, type Author } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import { pegCommand } from '../commands-to-type.js';
import type { History } from '../remote/view.js';
import { nothingToDo } from '../send/outcome.js';
import type { ReleaseOptions } from '../send/options.js';
import { release } from '../send/release.js';
import { byPrefix, namedTree } from '../select.js';
import { speaker } from '../terminal.js';

/** Every revision that a tag or the host's report names. */
const knownRevisions = ({ remote }: Author, { deploys, plan }: History): Target[] => [
  ...(remote?.report?.previews ?? []),
  ...deploys.flatMap(({ targets }) => targets),
  ...[...plan.trees.values()].flatMap(({ live, earlier }) => [live ?? [], earlier].flat()),
];

/** With all its digits, it may be one whose tag the admin deleted, and whose folder stays. */
function namedRevision(author: Author, history: History, prefix: string): Target {
  const known = knownRevisions(author, history);
  const revision = prefix.toLowerCase();
  if (!isRevision(revision) || known.some((target) => target.revision === revision))
    return byPrefix(author, known, prefix);
  const trees = [...history.plan.trees.keys()];
  const tree = trees.find((name) => revision.startsWith(revisionPrefix(name, author.repo.hash)));
  return { tree: tree ?? '?', revision, entry: '' };
}

/** Expired and failed revisions count too: once the others are gone, they would go live. */
function revisionsOfTree(author: Author, history: History, path: string): Target[] {
  const { tree, live, earlier } = namedTree(author, history.plan, path);
  const there = author.remote?.tags;
  const sent = history.deploys.filter(({ tag }) => there?.has(tag) ?? true);
  const all = [
    ...sent.flatMap(({ targets }) => targets),
    live ?? [],
    earlier,
    author.remote?.report?.previews ?? [],
  ].flat();
  return [...new Map(all.filter((t) => t.tree === tree).map((t) => [t.revision, t])).values()];
}

function alreadyRetracted(
  author: Author,
  { plan }: History,
  targets: Target[],
  options: ReleaseOptions,
) {
  const names = targets.map(({ revision }) => revision);
  const stuck = author.remote?.report?.failed.some(
    ({ what, tree, revision }) =>
      what === 'tree' &&
      (revision
        ? names.includes(revision)
        : names.includes(plan.trees.get(tree ?? '')?.live?.revision ?? '')),
  );
  const subject = names.length === 1 ? names.join() : (targets[0]?.tree ?? '');
  if (stuck) {
    const cure = 'have the admin look at peghook status, then run peghook sync';
    throw new Problem(`${subject} is retracted, but the host could not remove it`, cure);
  }
  const tags = names.map((revision) => RETRACTION + revision);
  return nothingToDo(author, options, `${subject} is already retracted.`, tags);
}

export function retract(
  prefix: string | undefined,
  options: ReleaseOptions & { tree?: string },
): Promise<number> {
  return withAuthor(options, async (author) => {
    if ((prefix === undefined) === (options.tree === undefined) || options.tree === '') {
      const cure = `${pegCommand(author, 'log')} lists both`;
      throw new UsageError('retract takes either a revision or --tree <path>', cure);
    }
    const { remote, repo } = author;
    await author.fetch({ change: true });
    const history = await author.history();
    const { plan, deploys } = history;
    const targets =
      prefix === undefined
        ? revisionsOfTree(author, history, options.tree ?? '')
        : [namedRevision(author, history, prefix)];
    const due = targets.filter(({ revision }) => !plan.retracted.has(revision));
    const names = new Set(due.map(({ revision }) => revision));
    const [first] = due;
    if (!first) return alreadyRetracted(author, history, targets, options);

    const say = speaker(options);
    const { live, earlier = [] } = plan.trees.get(first.tree) ?? {};
    const next = [live ?? [], earlier].flat().find(({ revision }) => !names.has(revision));
    const subject = due.length === 1 ? first.revision : plural(due.length, 'revision');
    say(`${first.tree}: ${subject} will be deleted for good, and sessions that use it will break.`);
    say(next ? `${next.revision} will be live.` : 'The tree will have no revision left.');
    const question = `Retract it on ${author.hostName}?`;

    // What the clone's tags deploy is retracted in the clone, since `peg sync` goes by those.
    const commits = new Map(
      deploys
        .filter((deploy) => !isBuildTag(deploy))
        .flatMap(({ targets: some, commit }) => some.map(({ revision }) => [revision, commit])),
    );
    const anyCommit = [...names].map((revision) => commits.get(revision)).find(Boolean);
    const changesOn = (commit: string) =>
      due.map(({ tree, revision, entry }) => {
        return { tree, revision, entry, commit: commits.get(revision) ?? commit, retract: true };
      });
    if (anyCommit !== undefined || !remote || !(await remote.isHost())) {
      const commit = anyCommit ?? (await repo.commitOf('HEAD'));
      return release(author, history, changesOn(commit), options, { question });
    }
    return remote.withStore((store) =>
      release(author, history, changesOn(emptyCommit(store.hash).id), options, {
        question,
        parcel: { store, fill: () => store.writeEmptyCommit() },
      }),
    );
  });
}
