import fs from 'node:fs';
import { DEFAULT_ENTRY } from '../../model/entries.js';
import { ancestors } from '../../model/paths.js';
import { keepRefusal, Problem, Refusal, UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import type { WorkStatus } from '../../model/refs.js';
import { plural, shellWord } from '../../model/text.js';
import { withPegContext, type PegContext } from '../context.js';
import { deployBuild, type BuildOptions } from './deploy-build.js';
import { selectedBuild } from '../build/request.js';
import { buildFlags, pegCommand, pullCommand } from '../commands-to-type.js';
import { liveRevision, type History, type RemoteView } from '../remote/view.js';
import { mayReplace, sourceOf } from '../send/if-newer.js';
import type { TagRequest } from '../send/make-tags.js';
import { nothingToDo } from '../send/outcome.js';
import { branchDestination } from '../send/push.js';
import { checkPreviews } from '../send/options.js';
import { release, retractedContent } from '../send/release.js';
import { fromTop, nothingMatches } from '../select.js';
import { RETRACTED, treeStatuses, type TreeStatus } from '../tree-statuses.js';
import { speaker } from '../terminal.js';
import { warnOfContent } from '../send/warnings.js';
import { listGroups } from './status.js';

type DeployOptions = BuildOptions & BuildKeys & { rev?: string };

/** What is deployed: the commit that `--rev` names, whatever the working tree holds, or else the branch. */
async function workToDeploy(context: PegContext, rev?: string): Promise<WorkStatus> {
  const { repo, branch } = context;
  if (rev !== undefined) return { commit: await repo.commitOf(rev), dirty: [], behind: 0 };
  if (!branch) {
    const cure = 'switch to a branch, or pass --rev HEAD; for a build, pass --dir';
    throw new UsageError('HEAD is detached', cure);
  }
  const work = await repo.status();
  if (work.behind === 0) return work;
  throw new Problem(
    `your branch is behind ${work.upstream ?? ''} by ${plural(work.behind, 'commit')}`,
    `run ${pullCommand(context)}, look at ${pegCommand(context, 'status')}, and deploy again`,
  );
}

/** Refuses `peg deploy dist` where it would select the tree around `dist`, which in most projects is the source. */
function checkNamedFolders(context: PegContext, trees: TreeStatus[], pathspecs: string[]): void {
  for (const path of pathspecs.filter((name) => fs.existsSync(`${name}/${DEFAULT_ENTRY}`))) {
    const folder = fromTop(context, path);
    if (trees.some(({ tree }) => tree === folder)) continue;
    const outer = trees.findLast(({ tree }) => ancestors(folder).includes(tree));
    if (!outer || (outer.live && !outer.build)) continue;
    throw new UsageError(
      `${path} is not a tree of its own: this would publish all of the tree ${outer.tree} around it, source included`,
      `to deploy just that folder, run: ${pegCommand(context, 'deploy --dir', shellWord(path))}`,
    );
  }
}

/** Why a selection with no tree to deploy is an error, if it is one. */
function obstacleAmong(context: PegContext, trees: TreeStatus[]): Problem | undefined {
  const unfit = trees.filter(({ group }) => group === 'unfit');
  const retracted = unfit.find(({ reason }) => reason === RETRACTED);
  if (retracted) return retractedContent(retracted.revision ?? '', retracted.tree);
  if (unfit.length > 0)
    return new Problem(
      'no tree is ready for deployment',
      'commit, remove or ignore what git status lists',
    );
  if (!trees.every(({ build }) => build)) return undefined;
  return new UsageError(
    `${trees.map(({ tree }) => tree).join(', ')} is deployed from a build, which committed files would replace`,
    `deploy a new build with ${buildFlags(context, trees[0]?.tree ?? '.')}; if the committed files are meant, pass --rev HEAD`,
  );
}

/** A request for each tree that is ready, except those that `--if-newer` holds back. */
async function requestsFor(
  context: PegContext,
  { view, isBehind }: History,
  trees: TreeStatus[],
  commit: string,
  options: DeployOptions,
) {
  const ours = { commit, ...(await context.repo.objects.commit(commit)) };
  const requests: TagRequest[] = [];
  const remoteTags = context.remote?.tags;
  for (const { tree, entry, revision, group } of trees) {
    const { deployTag } = liveRevision(view, tree) ?? {};
    // A tree that seems live still needs a tag if the report is behind, if a preview is wanted, or if its tag is not pushed.
    const isUnsure =
      isBehind ||
      options.preview === true ||
      (options.push && deployTag && remoteTags?.has(deployTag.tag) === false);
    if (!revision || !(group === 'ready' || (group === 'current' && isUnsure))) continue;
    const live = deployTag && (await sourceOf(context, deployTag));
    if (options.preview ?? (await mayReplace(context, tree, ours, live, options)))
      requests.push({ tree, entry, revision, commit });
  }
  return requests;
}

/** Says where the branch goes. Returns the other trees that change because the host deploys that branch. */
async function announceBranch(
  context: PegContext,
  view: RemoteView,
  requests: TagRequest[],
  options: DeployOptions,
) {
  const { repo, branch = '', remote, settings, reader } = context;
  const say = speaker(options);
  const to = await branchDestination(context);
  const commit = requests[0]?.commit;
  if (!to || !commit) return [];
  say(`The branch ${branch} goes with the tags, to ${to.remote.label}/${to.name}.`);
  if (
    to.remote !== remote ||
    !settings.branch.includes(to.name) ||
    remote.tipOf(to.name) === commit
  )
    return [];

  const all = await reader.finder.all((await repo.objects.commit(commit)).tree).catch(keepRefusal);
  const others = (all instanceof Refusal ? [] : all).filter(
    ({ tree, revision }) =>
      !requests.some((request) => request.tree === tree) &&
      liveRevision(view, tree)?.revision !== revision &&
      !view.retracted.has(revision),
  );
  if (others.length > 0) say(`${remote.label} deploys all of that branch, so these change too:`);
  for (const { tree } of others)
    say(`\t${liveRevision(view, tree) ? 'modified' : 'new tree'}: ${tree}`, 'yellow');
  return others.map((target) => ({ ...target, commit }));
}

async function deployCommitted(context: PegContext, pathspecs: string[], options: DeployOptions) {
  const { rev } = options;
  await context.fetch({ beforeChange: true });
  const work = await workToDeploy(context, rev);
  const unmatched = pathspecs.length > 1 && (await context.repo.unmatched(pathspecs, work.commit));
  if (unmatched) throw nothingMatches(context, unmatched);
  const history = await context.history();
  const { view } = history;
  const trees = await treeStatuses(context, view, work, pathspecs, {
    replaceBuilds: rev !== undefined,
  });
  if (trees.length === 0) {
    throw new Problem(
      pathspecs.length > 0
        ? `no tree matches ${pathspecs.join(' ')}`
        : 'there is no tree to deploy',
      `${pegCommand(context, 'status')} lists the trees; peg config sets how they are found; --dir deploys a build`,
    );
  }
  checkNamedFolders(context, trees, pathspecs);
  checkPreviews(
    context,
    trees.map(({ tree }) => tree),
    options,
  );
  const requests = work.commit
    ? await requestsFor(context, history, trees, work.commit, options)
    : [];
  const changed = new Set(requests.map(({ tree }) => tree));
  listGroups(
    context,
    trees.filter(({ tree, group }) => group === 'unfit' || changed.has(tree)),
    options,
  );

  const destination = context.destinationName;
  if (requests.length === 0) {
    const obstacle = obstacleAmong(context, trees);
    if (obstacle) throw obstacle;
    const message = trees.some(({ group }) => group === 'ready')
      ? `Nothing deployed: what is live on ${destination} is newer.`
      : `Nothing to deploy: this content is live on ${destination}.`;
    return nothingToDo(
      context,
      options,
      message,
      trees.flatMap(({ tree }) => liveRevision(view, tree)?.tag ?? []),
    );
  }
  // A host that deploys the branch would make a preview live.
  const withBranch = rev === undefined && !options.preview;
  const others =
    withBranch && options.push ? await announceBranch(context, view, requests, options) : [];
  await warnOfContent(context, [...requests, ...others], rev === undefined);
  const question = `${options.preview ? 'Preview' : 'Deploy'} ${plural(requests.length + others.length, 'tree')} ${options.preview ? 'on' : 'to'} ${destination}?`;
  return release(context, history, requests, options, { question, withBranch });
}

export function deploy(pathspecs: string[], options: DeployOptions): Promise<number> {
  const { rev, dir, message } = options;
  if (rev !== undefined && (dir ?? options.tree ?? options.entry) !== undefined)
    throw new UsageError('--rev deploys a commit, and --dir a build', 'give one or the other');
  return withPegContext(options, async (context) => {
    const request = rev === undefined ? selectedBuild(context, pathspecs, options) : undefined;
    if (request) return deployBuild(context, request, options);
    if (message !== undefined)
      throw new UsageError('-m is for a build', 'name its folder with --dir');
    return deployCommitted(context, pathspecs, options);
  });
}
