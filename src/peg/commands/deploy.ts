import fs from 'node:fs';
import { DEFAULT_ENTRY } from '../../model/entries.js';
import { ancestors } from '../../model/paths.js';
import { keepRefusal, Problem, Refusal, UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import type { WorkStatus } from '../../model/refs.js';
import { plural, shellWord } from '../../model/text.js';
import { withAuthor, type Author } from '../context.js';
import { deployBuild, type BuildOptions } from './deploy-build.js';
import { selectedBuild } from '../build/request.js';
import { buildFlags, pegCommand, pullCommand } from '../commands-to-type.js';
import { liveIn, type History, type Plan } from '../remote/view.js';
import { mayReplace, sourceOf } from '../send/if-newer.js';
import type { Change } from '../send/make-tags.js';
import { nothingToDo } from '../send/outcome.js';
import { branchDestination } from '../send/push.js';
import { checkPreviews } from '../send/options.js';
import { release, retractedContent } from '../send/release.js';
import { fromTop, nothingMatches } from '../select.js';
import { RETRACTED, surveyTrees, type TreeStatus } from '../tree-statuses.js';
import { speaker } from '../terminal.js';
import { warnOfContent } from '../send/warnings.js';
import { listGroups } from './status.js';

type DeployOptions = BuildOptions & BuildKeys & { rev?: string };

/** What is deployed: the commit that `--rev` names, whatever the working tree holds, or else the branch. */
async function workToDeploy(author: Author, rev?: string): Promise<WorkStatus> {
  const { repo, branch } = author;
  if (rev !== undefined) return { commit: await repo.commitOf(rev), dirty: [], behind: 0 };
  if (!branch) {
    const cure = 'switch to a branch, or pass --rev HEAD; for a build, pass --dir';
    throw new UsageError('HEAD is detached', cure);
  }
  const work = await repo.status();
  if (work.behind === 0) return work;
  throw new Problem(
    `your branch is behind ${work.upstream ?? ''} by ${plural(work.behind, 'commit')}`,
    `run ${pullCommand(author)}, look at ${pegCommand(author, 'status')}, and deploy again`,
  );
}

/** `peg deploy dist` selects the tree around `dist`, which in most projects is the source. */
function checkNamedFolders(author: Author, trees: TreeStatus[], pathspecs: string[]): void {
  for (const path of pathspecs.filter((name) => fs.existsSync(`${name}/${DEFAULT_ENTRY}`))) {
    const folder = fromTop(author, path);
    if (trees.some(({ tree }) => tree === folder)) continue;
    const outer = trees.findLast(({ tree }) => ancestors(folder).includes(tree));
    if (!outer || (outer.live && !outer.build)) continue;
    throw new UsageError(
      `${path} is not a tree of its own: this would publish all of the tree ${outer.tree} around it, source included`,
      `to deploy just that folder, run: ${pegCommand(author, 'deploy --dir', shellWord(path))}`,
    );
  }
}

/** Why a selection with no tree to deploy is an error, if it is one. */
function obstacleAmong(author: Author, trees: TreeStatus[]): Problem | undefined {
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
    `deploy a new build with ${buildFlags(author, trees[0]?.tree ?? '.')}; if the committed files are meant, pass --rev HEAD`,
  );
}

/** The changes of the trees that are ready, less those that `--if-newer` holds back. */
async function changesFor(
  author: Author,
  { plan, isBehind }: History,
  trees: TreeStatus[],
  commit: string,
  options: DeployOptions,
) {
  const ours = { commit, ...(await author.repo.objects.commit(commit)) };
  const changes: Change[] = [];
  const there = author.remote?.tags;
  for (const { tree, entry, revision, group } of trees) {
    const { deploy } = liveIn(plan, tree) ?? {};
    // A report that is behind may call live what no longer is, and a tag may not be pushed yet.
    const isUnsure =
      isBehind ||
      options.preview === true ||
      (options.push && deploy && there?.has(deploy.tag) === false);
    if (!revision || !(group === 'ready' || (group === 'current' && isUnsure))) continue;
    const live = deploy && (await sourceOf(author, deploy));
    if (options.preview ?? (await mayReplace(author, tree, ours, live, options)))
      changes.push({ tree, entry, revision, commit });
  }
  return changes;
}

/** Says where the branch goes. Returns the other trees that change because the host deploys that branch. */
async function announceBranch(
  author: Author,
  plan: Plan,
  changes: Change[],
  options: DeployOptions,
) {
  const { repo, branch = '', remote, settings, reader } = author;
  const say = speaker(options);
  const to = await branchDestination(author);
  const commit = changes[0]?.commit;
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
      !changes.some((change) => change.tree === tree) &&
      liveIn(plan, tree)?.revision !== revision &&
      !plan.retracted.has(revision),
  );
  if (others.length > 0) say(`${remote.label} deploys all of that branch, so these change too:`);
  for (const { tree } of others)
    say(`\t${liveIn(plan, tree) ? 'modified' : 'new tree'}: ${tree}`, 'yellow');
  return others.map((target) => ({ ...target, commit }));
}

async function deployCommitted(author: Author, pathspecs: string[], options: DeployOptions) {
  const { rev } = options;
  await author.fetch({ change: true });
  const work = await workToDeploy(author, rev);
  const unmatched = pathspecs.length > 1 && (await author.repo.unmatched(pathspecs, work.commit));
  if (unmatched) throw nothingMatches(author, unmatched);
  const history = await author.history();
  const { plan } = history;
  const trees = await surveyTrees(author, plan, work, pathspecs, {
    replaceBuilds: rev !== undefined,
  });
  if (trees.length === 0) {
    throw new Problem(
      pathspecs.length > 0
        ? `no tree matches ${pathspecs.join(' ')}`
        : 'there is no tree to deploy',
      `${pegCommand(author, 'status')} lists the trees; peg config sets how they are found; --dir deploys a build`,
    );
  }
  checkNamedFolders(author, trees, pathspecs);
  checkPreviews(
    author,
    trees.map(({ tree }) => tree),
    options,
  );
  const changes = work.commit ? await changesFor(author, history, trees, work.commit, options) : [];
  const changed = new Set(changes.map(({ tree }) => tree));
  listGroups(
    author,
    trees.filter(({ tree, group }) => group === 'unfit' || changed.has(tree)),
    options,
  );

  const host = author.hostName;
  if (changes.length === 0) {
    const obstacle = obstacleAmong(author, trees);
    if (obstacle) throw obstacle;
    const message = trees.some(({ group }) => group === 'ready')
      ? `Nothing deployed: what is live on ${host} is newer.`
      : `Nothing to deploy: this content is live on ${host}.`;
    return nothingToDo(
      author,
      options,
      message,
      trees.flatMap(({ tree }) => liveIn(plan, tree)?.tag ?? []),
    );
  }
  // A host that deploys the branch would make a preview live.
  const withBranch = rev === undefined && !options.preview;
  const others =
    withBranch && options.push ? await announceBranch(author, plan, changes, options) : [];
  await warnOfContent(author, [...changes, ...others], rev === undefined);
  const question = `${options.preview ? 'Preview' : 'Deploy'} ${plural(changes.length + others.length, 'tree')} ${options.preview ? 'on' : 'to'} ${host}?`;
  return release(author, history, changes, options, { question, withBranch });
}

export function deploy(pathspecs: string[], options: DeployOptions): Promise<number> {
  const { rev, dir, message } = options;
  if (rev !== undefined && (dir ?? options.tree ?? options.entry) !== undefined)
    throw new UsageError('--rev deploys a commit, and --dir a build', 'give one or the other');
  return withAuthor(options, async (author) => {
    const request = rev === undefined ? selectedBuild(author, pathspecs, options) : undefined;
    if (request) return deployBuild(author, request, options);
    if (message !== undefined)
      throw new UsageError('-m is for a build', 'name its folder with --dir');
    return deployCommitted(author, pathspecs, options);
  });
}
