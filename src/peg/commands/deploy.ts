import fs from 'node:fs';
import { DEFAULT_ENTRY } from '../../model/entries.js';
import { ancestors } from '../../model/paths.js';
import { keepRefusal, Problem, Refusal, UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import { HEADS, type WorkStatus } from '../../model/refs.js';
import { plural, shellWord } from '../../model/text.js';
import { TreeFinder } from '../../pipeline/tags.js';
import { selectedBuild } from '../build/request.js';
import { buildFlags, pegCommand, pullCommand } from '../commands-to-type.js';
import { withPegContext, type PegContext } from '../context.js';
import { readHistory } from '../remote/read.js';
import { liveRevision, type RemoteView } from '../remote/view.js';
import { fromTop, nothingMatches } from '../select.js';
import { deploying, destinationOf } from '../send/deploying.js';
import { branchDestination, fromClone, type BranchDestination } from '../send/from-clone.js';
import { yieldsToLive } from '../send/if-newer.js';
import type { TagRequest } from '../send/make-tags.js';
import { checkPreviewFlags, checkPreviews } from '../send/options.js';
import { release, retractedContent, seemsDone } from '../send/release.js';
import { foretellForCommitted } from '../send/site-advice.js';
import { warnOfContent } from '../send/warnings.js';
import { speaker } from '../terminal.js';
import { RETRACTED, treeStatuses, type TreeStatus } from '../tree-statuses.js';
import { deployBuild, type BuildOptions } from './deploy-build.js';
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

/** A request for each tree that is ready or live already, and whether `--if-newer` has given any up. */
async function requestsFor(
  context: PegContext,
  view: RemoteView,
  trees: TreeStatus[],
  commit: string,
  options: DeployOptions,
) {
  const { date, subject, parents } = await context.repo.objects.commit(commit);
  const source = { commit, date, subject, parents };
  const requests: TagRequest[] = [];
  let hasYielded = false;
  for (const { tree, revision, entry, group } of trees.filter((one) => !one.build)) {
    const live = liveRevision(view, tree);
    // A current tree stays as it is live: also with another entry than the commit's, or if git no longer has it.
    const target =
      group === 'current' && live ? live : group === 'ready' && revision && { revision, entry };
    const from = revision ? commit : !options.preview && live?.deployTag?.commit;
    if (!target || !from) continue;
    const request = {
      tree,
      revision: target.revision,
      entry: target.entry,
      commit: from,
      source,
      name: options.name,
    };
    if (
      group === 'ready' &&
      !options.preview &&
      (await yieldsToLive(context, view, request, options))
    )
      hasYielded = true;
    else requests.push(request);
  }
  return { requests, hasYielded };
}

/** Says where the branch goes. Returns the other trees that change because the host deploys that branch. */
async function announceBranch(
  context: PegContext,
  view: RemoteView,
  to: BranchDestination,
  requests: TagRequest[],
  options: DeployOptions,
) {
  const { repo, records, branch = '', remote } = context;
  const { settings } = view;
  const say = speaker(options);
  const commit = requests[0]?.commit ?? '';
  say(`The branch ${branch} goes with the tags, to ${to.remote.label}/${to.name}.`);
  if (
    to.remote !== remote ||
    !settings.branch.includes(to.name) ||
    remote.lastSaid.refs?.get(HEADS + to.name) === commit
  )
    return [];

  const all = await new TreeFinder({ repo, records, settings })
    .all((await repo.objects.commit(commit)).tree)
    .catch(keepRefusal);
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
  const probe = options.push && !options.dryRun ? 'daily' : undefined;
  const view = await readHistory(context, { beforeChange: true, probe });
  const work = await workToDeploy(context, rev);
  const unmatched = pathspecs.length > 1 && (await context.repo.unmatched(pathspecs, work.commit));
  if (unmatched) throw nothingMatches(context, unmatched);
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
    view,
    trees.map(({ tree }) => tree),
    options,
  );
  const { requests, hasYielded } = work.commit
    ? await requestsFor(context, view, trees, work.commit, options)
    : { requests: [], hasYielded: false };
  const changes = requests.filter((request) => !seemsDone(view, request, options));
  const changed = new Set(changes.map(({ tree }) => tree));
  listGroups(
    context,
    view,
    trees.filter(({ tree, group }) => group === 'unfit' || changed.has(tree)),
    options,
  );
  const [first] = changes;
  const obstacle = first ? undefined : obstacleAmong(context, trees);
  if (obstacle) throw obstacle;

  // A host that deploys the branch would make a preview live.
  const withBranch = first && rev === undefined && !options.preview && options.push;
  const branchTo = withBranch ? await branchDestination(context) : undefined;
  const others = branchTo ? await announceBranch(context, view, branchTo, changes, options) : [];
  const all = [...changes, ...others];
  await warnOfContent(context, view, all, rev === undefined);
  for (const request of options.dryRun ? requests : [])
    await foretellForCommitted(context, view, request);
  const destination = first && all.length === 1 ? destinationOf(view, first, options) : view.label;
  const count = plural(all.length, 'tree');
  return release(
    context,
    view,
    {
      ...deploying(context, view, { subject: 'this content', requests, hasYielded }, options),
      sender: fromClone(context, view, branchTo),
      question: options.preview
        ? `Preview ${count} on ${destination}?`
        : `Deploy ${count} to ${destination}?`,
      moreJson: { yielded: hasYielded || undefined },
    },
    options,
  );
}

export function deploy(pathspecs: string[], flags: DeployOptions): Promise<number> {
  const options = flags.name === undefined ? flags : { ...flags, preview: true };
  checkPreviewFlags(options);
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
