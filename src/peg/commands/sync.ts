import { printJson, warn } from '../../cli/output.js';
import { withCure } from '../../model/failure.js';
import { UsageError } from '../../model/problem.js';
import { isBranchTag } from '../../model/tags.js';
import { byteOrder } from '../../model/text.js';
import { withAuthor, type Author } from '../context.js';
import { isBuildTag } from '../remote/build-tags.js';
import type { History } from '../remote/view.js';
import { forgeOf, hookAnswer, noHook, noRemote, pushFailure, tagRefspecs } from '../send/push.js';
import { selectDeployed } from '../select.js';
import { speaker, warning } from '../terminal.js';
import { writeSite, type SiteOptions } from '../send/write-root.js';

async function syncSite(author: Author, options: SiteOptions, host?: string, trees?: string[]) {
  const { result, added } = await writeSite(author, options, host, trees);
  const failed = result.failures;
  for (const line of failed.flatMap(withCure)) warn(`peg: ${line}`);
  return { ok: failed.length === 0, added, failed };
}

/** Pushes the sound deploy tags that a remote lacks. */
async function pushMissing(
  author: Author,
  { deploys }: History,
  options: SiteOptions,
  trees?: string[],
) {
  const say = speaker(options);
  const revisions = new Set(
    deploys.flatMap(({ targets }) =>
      targets.filter(({ tree }) => trees?.includes(tree)).map((t) => t.revision),
    ),
  );
  const chosen = deploys
    // A host that lacks a tag which it made itself has pruned it.
    .filter((deploy) => !isBuildTag(deploy) && !isBranchTag(deploy.tag, deploy.commit))
    .filter(
      ({ targets, retracts = '' }) =>
        !trees || revisions.has(retracts) || targets.some((t) => revisions.has(t.revision)),
    );
  const report = { ok: true, pushed: [] as string[] };
  for (const remote of [author.remote, await forgeOf(author)]) {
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
    if (remote !== author.remote) continue;
    if (result && hookAnswer(result) === 'none') throw noHook(remote);
    report.ok = !result || hookAnswer(result) === 'ok';
    report.pushed = tags;
  }
  return report;
}

export function sync(pathspecs: string[], options: SiteOptions): Promise<number> {
  if (options.to === '') throw new UsageError('--to is empty', 'name a folder');
  return withAuthor(options, async (author) => {
    const { to, arch } = options;
    const host = to === undefined ? author.project.host : undefined;
    if (!(to ?? host ?? arch ?? author.remote)) throw noRemote();
    await author.fetch({ change: true });
    const history = await author.history();
    const selected =
      pathspecs.length > 0 ? await selectDeployed(author, history.plan, pathspecs) : undefined;
    const trees = selected?.map(({ tree }) => tree);

    if ((to ?? host ?? arch) && author.remote?.builds.length)
      warning('builds are left out, since the clone does not have them', 'copy them from the host');
    const site = (to ?? host ?? arch) ? await syncSite(author, options, host, trees) : undefined;
    if (site?.ok && site.added.length === 0 && (to ?? host)) speaker(options)('No new revisions.');
    const tags = (to ?? host) ? undefined : await pushMissing(author, history, options, trees);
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
