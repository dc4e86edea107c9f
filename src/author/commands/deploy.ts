import { printJson } from '../../cli/output.js';
import { Problem, UsageError } from '../../model/problem.js';
import type { WorkStatus } from '../../model/refs.js';
import { plural } from '../../model/text.js';
import { withAuthor, type Author } from '../author.js';
import { release, type Change, type ReleaseOptions } from '../release.js';
import { surveyTrees } from '../survey.js';
import { speaker } from '../terminal.js';
import { listGroups } from './status.js';
import { syncSite } from './sync.js';

/** What is deployed: the commit that `--rev` names, whatever the working tree holds, or else the branch. */
async function workToDeploy({ repo, branch }: Author, rev?: string): Promise<WorkStatus> {
  if (rev !== undefined) return { commit: await repo.commitOf(rev), dirty: [], behind: 0 };
  if (!branch) throw new UsageError('HEAD is detached', 'switch to a branch, or pass --rev HEAD');
  const work = await repo.status();
  if (work.behind === 0) return work;
  throw new Problem(
    `your branch is behind ${work.upstream ?? ''} by ${plural(work.behind, 'commit')}`,
    'run git pull, look at peg status, and deploy again',
  );
}

export function deploy(
  pathspecs: string[],
  options: ReleaseOptions & { rev?: string },
): Promise<number> {
  return withAuthor(options, async (author) => {
    const { remote, project } = author;
    await author.fetch({ change: true });
    const work = await workToDeploy(author, options.rev);
    const history = await author.history();
    const trees = await surveyTrees(author, history.plan, work, pathspecs);
    if (trees.length === 0) {
      throw new Problem(
        `no tree matches ${pathspecs.join(' ')}`,
        'peg status lists the trees; peg config sets how they are found',
      );
    }

    // A tree is not deployed while the tag that makes it live is only in this clone.
    const current = trees.some(({ group }) => group === 'current');
    const there = options.push && current ? await remote?.tagNames() : undefined;
    const changes = trees.flatMap((status): Change | [] => {
      const { tree, entry, revision, group } = status;
      const live = history.plan.trees.get(tree)?.kept[0];
      if (group === 'ready' && revision && work.commit)
        return { tree, entry, revision, commit: work.commit };
      if (group !== 'current' || !live || (there?.has(live.deploy.tag) ?? true)) return [];
      Object.assign(status, { group: 'ready', label: 'modified' });
      return { ...live, commit: live.deploy.commit, waiting: live.deploy.tag };
    });
    listGroups(
      trees.filter(({ group }) => group !== 'current'),
      options,
    );
    if (changes.length > 0) {
      const question = `Deploy ${plural(changes.length, 'tree')}?`;
      return release(author, history, changes, options, {
        question,
        withBranch: options.rev === undefined,
      });
    }

    if (trees.some(({ group }) => group === 'unfit')) {
      throw new Problem('no tree is ready for deployment', 'commit your changes first');
    }
    speaker(options)('Nothing to deploy: the tags already make this content live.');
    // An earlier deploy may have pushed its tags, and then failed to reach the server.
    const retry = options.push && (options.arch ?? (project.host && !project.remote));
    const ok = !retry || (await syncSite(author, options, project.host)).ok;
    if (options.json) printJson({ ok, pushed: false, published: false, tags: [] });
    return ok ? 0 : 1;
  });
}
