import { newestFirst } from '../../model/order.js';
import { Problem, UsageError } from '../../model/problem.js';
import type { Target } from '../../model/revision.js';
import type { DeployTag } from '../../model/tags.js';
import { shellWord } from '../../model/text.js';
import { withPegContext, type PegContext } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import { pegCommand, treeWord } from '../commands-to-type.js';
import { USE_SHALLOW_CLONE } from '../remote/deploy-remote.js';
import { sourceOf } from '../send/if-newer.js';
import { nothingToDo } from '../send/outcome.js';
import type { ReleaseOptions } from '../send/options.js';
import { release, retractedContent } from '../send/release.js';
import { byPrefix, hasPrefix, namedTree } from '../select.js';
import { speaker } from '../terminal.js';

type Deployed = Target & { deployTag: DeployTag };

/** What `name` stands for among the revisions that a tree's tags name, newest first: a deploy tag, a revision, or a commit. */
async function findNamed(context: PegContext, tree: string, known: Deployed[], name: string) {
  const { repo } = context;
  const byTag = known.find(({ deployTag }) => deployTag.tag === name);
  if (byTag) return byTag;
  if (known.some(({ revision }) => hasPrefix(revision, name)))
    return byPrefix(context, known, name);

  // A shallow clone may lack the commit. Then match the first digits of its id, which `peg log` shows.
  const commit = await repo.commitOf(name).catch(() => undefined);
  const isNamed = (id = '') => (commit ? id === commit : name.length >= 4 && id.startsWith(name));
  const top = commit && (await repo.objects.commit(commit)).tree;
  const folder = top ? await repo.objects.entry(top, tree) : undefined;
  const found =
    known.find(({ deployTag }) =>
      isNamed(isBuildTag(deployTag) ? deployTag.source?.commit : deployTag.commit),
    ) ?? known.find(({ revision }) => folder?.id.startsWith(revision.slice(16)));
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

export function rollback(
  path: string | undefined,
  name: string | undefined,
  options: ReleaseOptions,
): Promise<number> {
  return withPegContext(options, async (context) => {
    const { remote } = context;
    await context.fetch({ beforeChange: true });
    const history = await context.history();
    const { view, deployTags, isBehind } = history;
    const { tree, live, earlier } = namedTree(context, view, path);
    const known = deployTags
      .toSorted(newestFirst)
      .flatMap((deployTag) =>
        deployTag.targets.filter((t) => t.tree === tree).map((t) => ({ ...t, deployTag })),
      );
    const [previous] = earlier;
    if (
      name === undefined &&
      previous?.tag &&
      !previous.deployTag &&
      remote?.tags?.has(previous.tag)
    )
      throw new Problem(
        `this clone could not fetch ${previous.tag}, which was live before`,
        USE_SHALLOW_CLONE,
      );
    const target =
      name === undefined
        ? earlier.find((revision): revision is Deployed => revision.deployTag !== undefined)
        : await findNamed(context, tree, known, name);
    if (!target) {
      const cure = `deploy other content: an older build, or ${pegCommand(context, 'deploy --rev <commit>', treeWord(context, tree))}`;
      throw new Problem(`${tree} has no earlier revision`, cure);
    }

    const { revision, entry, deployTag } = target;
    if (view.retracted.has(revision)) throw retractedContent(revision);
    if (revision === live?.revision && !isBehind)
      return nothingToDo(context, options, `${revision} is already live in ${tree}.`, [
        deployTag.tag,
      ]);
    const source = await sourceOf(context, deployTag);
    const from = source ? `, made from ${source.commit.slice(0, 12)} (${source.subject})` : '';
    speaker(options)(`${tree}: back to ${revision}${from}`);

    const change = { tree, revision, entry, commit: deployTag.commit };
    const question = `Roll back on ${context.destinationName}?`;
    if (!remote || !isBuildTag(deployTag))
      return release(context, history, [change], options, { question });
    const build = { note: `Roll back to ${revision}`, source };
    return remote.withStore((store) =>
      release(context, history, [{ ...change, build }], options, {
        question,
        upload: { store, fill: () => store.fetchTags([deployTag.tag], 'listings') },
      }),
    );
  });
}
