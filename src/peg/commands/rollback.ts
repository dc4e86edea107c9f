import { newestFirst } from '../../model/order.js';
import { Problem, UsageError } from '../../model/problem.js';
import type { Target } from '../../model/revision.js';
import type { Deploy } from '../../model/tags.js';
import { shellWord } from '../../model/text.js';
import { withAuthor, type Author } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import { pegCommand, treeWord } from '../commands-to-type.js';
import { USE_SHALLOW_CLONE } from '../remote/deploy-remote.js';
import { sourceOf } from '../send/if-newer.js';
import { nothingToDo } from '../send/outcome.js';
import type { ReleaseOptions } from '../send/options.js';
import { release, retractedContent } from '../send/release.js';
import { byPrefix, hasPrefix, namedTree } from '../select.js';
import { speaker } from '../terminal.js';

type Deployed = Target & { deploy: Deploy };

/** What `name` stands for among a tree's deploys, newest first: a deploy tag, a revision, or a commit. */
async function findNamed(author: Author, tree: string, known: Deployed[], name: string) {
  const { repo } = author;
  const byTag = known.find(({ deploy }) => deploy.tag === name);
  if (byTag) return byTag;
  if (known.some(({ revision }) => hasPrefix(revision, name))) return byPrefix(author, known, name);

  // A shallow clone may lack the commit, of which peg log shows the first digits.
  const commit = await repo.commitOf(name).catch(() => undefined);
  const isNamed = (id = '') => (commit ? id === commit : name.length >= 4 && id.startsWith(name));
  const top = commit && (await repo.objects.commit(commit)).tree;
  const folder = top ? await repo.objects.entry(top, tree) : undefined;
  const found =
    known.find(({ deploy }) =>
      isNamed(isBuildTag(deploy) ? deploy.source?.commit : deploy.commit),
    ) ?? known.find(({ revision }) => folder?.id.startsWith(revision.slice(16)));
  if (found) return found;
  throw commit
    ? new Problem(
        `${tree} was never deployed from ${name}, or that build has been pruned`,
        `build that commit and deploy it, or for committed files: ${pegCommand(author, 'deploy --rev', shellWord(name), treeWord(author, tree))}`,
      )
    : new UsageError(
        `no revision starts with ${name}, and it is no commit or tag`,
        `${pegCommand(author, 'log')} lists them`,
      );
}

export function rollback(
  path: string | undefined,
  name: string | undefined,
  options: ReleaseOptions,
): Promise<number> {
  return withAuthor(options, async (author) => {
    const { remote } = author;
    await author.fetch({ change: true });
    const history = await author.history();
    const { plan, deploys, isBehind } = history;
    const { tree, live, earlier } = namedTree(author, plan, path);
    const known = deploys
      .toSorted(newestFirst)
      .flatMap((deploy) =>
        deploy.targets.filter((t) => t.tree === tree).map((t) => ({ ...t, deploy })),
      );
    const [previous] = earlier;
    if (name === undefined && previous?.tag && !previous.deploy && remote?.tags?.has(previous.tag))
      throw new Problem(
        `this clone could not fetch ${previous.tag}, which was live before`,
        USE_SHALLOW_CLONE,
      );
    const target =
      name === undefined
        ? earlier.find((revision): revision is Deployed => revision.deploy !== undefined)
        : await findNamed(author, tree, known, name);
    if (!target) {
      const cure = `deploy other content: an older build, or ${pegCommand(author, 'deploy --rev <commit>', treeWord(author, tree))}`;
      throw new Problem(`${tree} has no earlier revision`, cure);
    }

    const { revision, entry, deploy } = target;
    if (plan.retracted.has(revision)) throw retractedContent(revision);
    if (revision === live?.revision && !isBehind)
      return nothingToDo(author, options, `${revision} is already live in ${tree}.`, [deploy.tag]);
    const source = await sourceOf(author, deploy);
    const from = source ? `, made from ${source.commit.slice(0, 12)} (${source.subject})` : '';
    speaker(options)(`${tree}: back to ${revision}${from}`);

    const change = { tree, revision, entry, commit: deploy.commit };
    const question = `Roll back on ${author.hostName}?`;
    if (!remote || !isBuildTag(deploy))
      return release(author, history, [change], options, { question });
    const build = { note: `Roll back to ${revision}`, source };
    return remote.withStore((store) =>
      release(author, history, [{ ...change, build }], options, {
        question,
        parcel: { store, fill: () => store.fetchTags([deploy.tag], 'listings') },
      }),
    );
  });
}
