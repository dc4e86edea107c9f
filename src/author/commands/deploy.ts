import { Problem, UsageError } from '../../model/problem.js';
import { HEADS, type WorkStatus } from '../../model/refs.js';
import { plural } from '../../model/text.js';
import { withAuthor, type Author } from '../author.js';
import type { Change } from '../make-tags.js';
import { nothingToDo, release, type ReleaseOptions } from '../release.js';
import { surveyTrees } from '../survey.js';
import { speaker } from '../terminal.js';
import { Unfinished } from '../unfinished.js';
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
    await author.fetch({ change: true });
    const work = await workToDeploy(author, options.rev);
    if (pathspecs.length > 1) await author.repo.checkPathspecs(pathspecs, work.commit);
    const history = await author.history();
    const trees = await surveyTrees(author, history.plan, work, pathspecs);
    if (trees.length === 0) {
      throw new Problem(
        `no tree matches ${pathspecs.join(' ')}`,
        'peg status lists the trees; peg config sets how they are found',
      );
    }

    const current = trees.some(({ group }) => group === 'current');
    const unfinished = options.push && current ? await Unfinished.read(author) : undefined;
    const changes = trees.flatMap((status): Change | [] => {
      const { tree, entry, revision, group } = status;
      if (group === 'ready' && revision && work.commit)
        return { tree, entry, revision, commit: work.commit };
      const live = history.plan.trees.get(tree)?.kept[0];
      const change = group === 'current' && live && unfinished?.changeFor(live);
      if (change) Object.assign(status, { group: 'ready', label: 'modified' });
      return change || [];
    });
    listGroups(
      trees.filter(({ group }) => group !== 'current'),
      options,
    );
    if (changes.length > 0) {
      const { branch = '', upstream, remote } = author;
      const withBranch = options.rev === undefined;
      if (withBranch && options.push && remote) {
        const name = upstream?.ref.slice(HEADS.length) ?? branch;
        speaker(options)(
          `The branch ${branch} goes with the tags, to ${upstream?.remote ?? remote.name}/${name}.`,
        );
      }
      const question = `Deploy ${plural(changes.length, 'tree')}?`;
      return release(author, history, changes, options, { question, withBranch });
    }

    if (trees.some(({ group }) => group === 'unfit')) {
      throw new Problem(
        'no tree is ready for deployment',
        'commit, remove or ignore what git status lists',
      );
    }
    if (options.arch && !(await syncSite(author, options)).ok) return 1;
    return nothingToDo(options, 'Nothing to deploy: by the tags, this content is live.');
  });
}
