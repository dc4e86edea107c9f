import { newestFirst } from '../../model/order.js';
import { Problem, UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { pegCommand, treeWord } from '../commands-to-type.js';
import { withPegContext, type PegContext } from '../context.js';
import { readHistory, readLatest } from '../remote/read.js';
import { tagDetails } from '../remote/tag-details.js';
import { isBuild, revisionsOf, type RemoteView, type Revision } from '../remote/view.js';
import { findTree, hasPrefix, namedTree, onlyRevision } from '../select.js';
import type { ReleaseOptions } from '../send/options.js';
import { redeploying } from '../send/redeploy.js';
import { release, retractedContent, seemsDone } from '../send/release.js';
import { speaker } from '../terminal.js';
import { Wording } from '../wording.js';

/** Each tag that the view knows of, with a revision that it deploys. Newest first. */
const taggedRevisions = ({ deployTags, trees }: RemoteView): Revision[] => [
  ...[...deployTags]
    .sort(newestFirst)
    .flatMap((deployTag) =>
      deployTag.targets.map((target) => ({ ...target, tag: deployTag.tag, deployTag })),
    ),
  ...[...trees.values()].flatMap(revisionsOf).filter(({ tag }) => tag),
];

/** What `name` stands for as a deploy tag, or as the start of a revision. */
function byTagOrRevision(known: Revision[], name: string): Revision | undefined {
  const byTag = known.filter(({ tag }) => tag === name);
  const found =
    byTag.length > 0 ? byTag : known.filter(({ revision }) => hasPrefix(revision, name));
  return found.length > 0 ? onlyRevision(found, name) : undefined;
}

/** The newest of a tree's revisions that was made from the commit `name`. */
async function byCommit(
  context: PegContext,
  tree: string,
  known: Revision[],
  name: string,
): Promise<Revision> {
  const { repo } = context;
  // A shallow clone may lack the commit. Then match the first digits of its id, which `peg log` shows.
  const commit = await repo.commitOf(name).catch(() => undefined);
  const isNamed = (id = '') => (commit ? id === commit : name.length >= 4 && id.startsWith(name));
  const top = commit && (await repo.objects.commit(commit)).tree;
  const folder = top ? await repo.objects.entry(top, tree) : undefined;
  const details = await tagDetails(
    context,
    known.flatMap(({ tag }) => tag ?? []),
    { offline: true },
  );
  const found =
    known.find(({ tag = '' }) => isNamed(details.get(tag)?.source?.commit)) ??
    known.find(({ revision }) => folder?.id.startsWith(revision.slice(16)));
  if (found) return found;
  throw commit
    ? new Problem(
        `${tree} was never deployed from ${name}, or that build has been pruned`,
        `build that commit and deploy it, or for committed files: ${pegCommand(context, 'deploy --rev', shellWord(name), treeWord(context, tree))}`,
      )
    : new UsageError(
        `no revision starts with ${name}, and it is no commit or tag`,
        `${pegCommand(context, 'log')} lists them`,
      );
}

/** The arguments are a tree, a revision, both or neither. */
async function findTarget(
  context: PegContext,
  view: RemoteView,
  path?: string,
  name?: string,
): Promise<Revision> {
  const all = taggedRevisions(view);
  if (path !== undefined && name === undefined && !findTree(context, view, path)) {
    const inAnyTree = byTagOrRevision(all, path);
    if (inAnyTree) return inAnyTree;
    if (/^[0-9a-f]{4,}$/i.test(path) || (await context.repo.commitOf(path).catch(() => false)))
      [path, name] = [undefined, path];
  }
  const { tree, earlier } = namedTree(context, view, path);
  const known = all.filter((one) => one.tree === tree);
  if (name !== undefined)
    return byTagOrRevision(known, name) ?? byCommit(context, tree, known, name);
  const previous = earlier.find(({ tag }) => tag);
  if (previous) return previous;
  const cure = `deploy other content: an older build, or ${pegCommand(context, 'deploy --rev <commit>', treeWord(context, tree))}`;
  throw new Problem(`${tree === '.' ? 'the site' : tree} has no earlier revision`, cure);
}

/** The report is enough to go back to a recent build. For anything else, and for the truth of an error, the history is read. */
async function readTarget(context: PegContext, path?: string, name?: string) {
  const latest = await readLatest(context);
  const recent = await findTarget(context, latest, path, name).catch(() => undefined);
  if (recent && isBuild(recent)) return { view: latest, target: recent };
  const view = await readHistory(context, { beforeChange: true, allBuilds: true, probe: 'daily' });
  return { view, target: await findTarget(context, view, path, name) };
}

export function rollback(
  path: string | undefined,
  name: string | undefined,
  options: ReleaseOptions,
): Promise<number> {
  return withPegContext(options, async (context) => {
    const { view, target } = await readTarget(context, path, name);
    if (view.retracted.has(target.revision)) throw retractedContent(target.revision);
    const { request, sender } = await redeploying(
      context,
      view,
      target,
      `Roll back to ${target.revision}`,
    );
    const { tree, source } = request;
    const words = new Wording(view, options);
    const revision = words.revision(target.revision);
    const from = source ? `, made from ${source.commit.slice(0, 12)} (${source.subject})` : '';
    if (!seemsDone(view, request, options))
      speaker(options)(`${words.isImplied(tree) ? 'Back' : `${tree}: back`} to ${revision}${from}`);
    return release(
      context,
      view,
      {
        requests: [request],
        sender,
        question: `Roll back on ${view.label}?`,
        done: `Rolled back to ${revision}.`,
        unchanged: `${revision} is already live${words.inTree(tree)}.`,
        again: pegCommand(context, 'rollback', revision),
      },
      options,
    );
  });
}
