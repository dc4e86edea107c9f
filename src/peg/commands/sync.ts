import { printJson, warn } from '../../cli/output.js';
import { withCure } from '../../model/failure.js';
import { UsageError } from '../../model/problem.js';
import { isBranchTag } from '../../model/tags.js';
import { byteOrder } from '../../model/text.js';
import { withPegContext, type PegContext } from '../context.js';
import { readHistory, noRemote } from '../remote/read.js';
import { isBuild, type RemoteView } from '../remote/view.js';
import { tagNamesIn } from '../remote/fetch.js';
import { selectDeployed } from '../select.js';
import { deliver, tagRefspecs } from '../send/deliver.js';
import { forgeOf, pushToForge } from '../send/from-clone.js';
import { noHook } from '../send/outcome.js';
import { speaker, warning } from '../terminal.js';
import { writeRoot, type WriteOptions } from '../send/write-root.js';

async function syncRoot(
  context: PegContext,
  view: RemoteView,
  options: WriteOptions,
  rsyncTarget?: string,
  trees?: string[],
) {
  const { result, added } = await writeRoot(context, view, options, rsyncTarget, trees);
  const failed = result.failures;
  for (const line of failed.flatMap(withCure)) warn(`peg: ${line}`);
  return { ok: failed.length === 0, added, failed };
}

/** Pushes the valid deploy tags that a remote lacks. */
async function pushMissing(
  context: PegContext,
  view: RemoteView,
  options: WriteOptions,
  trees?: string[],
) {
  const say = speaker(options);
  const { deployTags } = view;
  const revisions = new Set(
    deployTags.flatMap(({ targets }) =>
      targets.filter(({ tree }) => trees?.includes(tree)).map((t) => t.revision),
    ),
  );
  const chosen = deployTags
    // The host makes branch tags itself. If it lacks one, or a build's, it has pruned it, so do not send that back.
    .filter((deployTag) => !isBuild(deployTag) && !isBranchTag(deployTag.tag, deployTag.commit))
    .filter(
      ({ targets, retracts = '' }) =>
        !trees || revisions.has(retracts) || targets.some((t) => revisions.has(t.revision)),
    );
  const outcome = { ok: true, pushed: [] as string[] };
  for (const remote of [context.remote, await forgeOf(context)]) {
    if (!remote) continue;
    const remoteTags = new Set(tagNamesIn(remote.lastSaid.refs ?? new Map()));
    const tags = chosen
      .map(({ tag }) => tag)
      .filter((tag) => !remoteTags.has(tag))
      .sort(byteOrder);
    const refspecs = options.dryRun ? [] : tagRefspecs(tags);
    if (remote === context.remote) outcome.pushed = tags;
    if (refspecs.length > 0 && remote === context.remote) {
      const { verdict } = await deliver(
        context,
        remote,
        view,
        { via: remote, refspecs, tags },
        options,
      );
      if (verdict === 'none') throw noHook(view);
      outcome.ok = verdict === 'ok';
    } else if (refspecs.length > 0) {
      const failure = await pushToForge(context, remote, refspecs, options);
      if (failure) throw failure;
    }
    for (const tag of tags)
      say(`${options.dryRun ? 'Would push' : 'Pushed'} ${tag} to ${remote.label}`);
    if (tags.length === 0) say(`${remote.label} has every deploy tag.`);
  }
  return outcome;
}

export function sync(pathspecs: string[], options: WriteOptions): Promise<number> {
  if (options.to === '') throw new UsageError('--to is empty', 'name a folder');
  return withPegContext(options, async (context) => {
    const { to, arch } = options;
    const rsyncTarget = to === undefined ? context.project.host : undefined;
    const destination = to ?? rsyncTarget;
    const writesRoot = Boolean(destination ?? arch);
    if (!writesRoot && !context.remote) throw noRemote();
    const view = await readHistory(context, { beforeChange: true });
    const selected =
      pathspecs.length > 0 ? await selectDeployed(context, view, pathspecs) : undefined;
    const trees = selected?.map(({ tree }) => tree);

    if (writesRoot && [...(view.tagNames ?? [])].some((tag) => isBuild({ tag })))
      warning('builds are left out, since the clone does not have them', 'copy them from the host');
    const written = writesRoot
      ? await syncRoot(context, view, options, rsyncTarget, trees)
      : undefined;
    if (written?.ok && written.added.length === 0 && destination)
      speaker(options)('No new revisions.');
    const tags = destination ? undefined : await pushMissing(context, view, options, trees);
    const ok = (written?.ok ?? true) && (tags?.ok ?? true);
    if (options.json)
      printJson({
        ok,
        added: written?.added ?? [],
        pushed: tags?.pushed ?? [],
        failed: written?.failed ?? [],
      });
    return ok ? 0 : 1;
  });
}
