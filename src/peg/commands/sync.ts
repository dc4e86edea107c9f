import { printJson, warn } from '../../cli/output.js';
import { withCure } from '../../model/failure.js';
import { UsageError } from '../../model/problem.js';
import { isBranchTag } from '../../model/tags.js';
import { byteOrder } from '../../model/text.js';
import { withPegContext, type PegContext } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import type { History } from '../remote/view.js';
import { forgeOf, hookAnswer, noHook, noRemote, pushFailure, tagRefspecs } from '../send/push.js';
import { selectDeployed } from '../select.js';
import { speaker, warning } from '../terminal.js';
import { writeRoot, type WriteOptions } from '../send/write-root.js';

async function syncRoot(
  context: PegContext,
  options: WriteOptions,
  host?: string,
  trees?: string[],
) {
  const { result, added } = await writeRoot(context, options, host, trees);
  const failed = result.failures;
  for (const line of failed.flatMap(withCure)) warn(`peg: ${line}`);
  return { ok: failed.length === 0, added, failed };
}

/** Pushes the sound deploy tags that a remote lacks. */
async function pushMissing(
  context: PegContext,
  { deployTags }: History,
  options: WriteOptions,
  trees?: string[],
) {
  const say = speaker(options);
  const revisions = new Set(
    deployTags.flatMap(({ targets }) =>
      targets.filter(({ tree }) => trees?.includes(tree)).map((t) => t.revision),
    ),
  );
  const chosen = deployTags
    // A host that lacks a tag which it made itself has pruned it.
    .filter((deployTag) => !isBuildTag(deployTag) && !isBranchTag(deployTag.tag, deployTag.commit))
    .filter(
      ({ targets, retracts = '' }) =>
        !trees || revisions.has(retracts) || targets.some((t) => revisions.has(t.revision)),
    );
  const report = { ok: true, pushed: [] as string[] };
  for (const remote of [context.remote, await forgeOf(context)]) {
    if (!remote) continue;
    const there = remote.tags;
    const tags = chosen
      .map(({ tag }) => tag)
      .filter((tag) => !there?.has(tag))
      .sort(byteOrder);
    const result =
      tags.length > 0 && !options.dryRun
        ? await remote.push(tagRefspecs(tags), { relay: say })
        : undefined;
    if (result && !result.ok) throw pushFailure(remote, result);
    for (const tag of tags)
      say(`${options.dryRun ? 'Would push' : 'Pushed'} ${tag} to ${remote.label}`);
    if (tags.length === 0) say(`${remote.label} has every deploy tag.`);
    if (remote !== context.remote) continue;
    if (result && hookAnswer(result) === 'none') throw noHook(remote);
    report.ok = !result || hookAnswer(result) === 'ok';
    report.pushed = tags;
  }
  return report;
}

export function sync(pathspecs: string[], options: WriteOptions): Promise<number> {
  if (options.to === '') throw new UsageError('--to is empty', 'name a folder');
  return withPegContext(options, async (context) => {
    const { to, arch } = options;
    const host = to === undefined ? context.project.host : undefined;
    if (!(to ?? host ?? arch ?? context.remote)) throw noRemote();
    await context.fetch({ change: true });
    const history = await context.history();
    const selected =
      pathspecs.length > 0 ? await selectDeployed(context, history.view, pathspecs) : undefined;
    const trees = selected?.map(({ tree }) => tree);

    if ((to ?? host ?? arch) && context.remote?.builds.length)
      warning('builds are left out, since the clone does not have them', 'copy them from the host');
    const site = (to ?? host ?? arch) ? await syncRoot(context, options, host, trees) : undefined;
    if (site?.ok && site.added.length === 0 && (to ?? host)) speaker(options)('No new revisions.');
    const tags = (to ?? host) ? undefined : await pushMissing(context, history, options, trees);
    const ok = (site?.ok ?? true) && (tags?.ok ?? true);
    if (options.json)
      printJson({
        ok,
        added: site?.added ?? [],
        pushed: tags?.pushed ?? [],
        failed: site?.failed ?? [],
      });
    return ok ? 0 : 1;
  });
}
