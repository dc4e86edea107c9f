import { UsageError } from '../../model/problem.js';
import { few } from '../../model/text.js';
import { pegCommand } from '../commands-to-type.js';
import { withPegContext } from '../context.js';
import { findPreviews } from '../find-previews.js';
import { readHistory, readLatest, noRemote } from '../remote/read.js';
import { isBuild } from '../remote/view.js';
import { onlyRevision } from '../select.js';
import type { ReleaseOptions } from '../send/options.js';
import { redeploying } from '../send/redeploy.js';
import { release, seemsDone } from '../send/release.js';
import { speaker } from '../terminal.js';
import { Wording } from '../wording.js';

/** Puts a deploy tag on the preview's commit. The host has the revision's folder already. */
export function promote(wanted: string, options: ReleaseOptions): Promise<number> {
  return withPegContext(options, async (context) => {
    const latest = await readLatest(context);
    if (latest.kind === 'none') throw noRemote();
    const found = findPreviews(latest, wanted, { withShortStart: true }).filter(({ url }) => url);
    // Of the previews with one name, the name leads to the newest.
    const shown = found.some(({ holdsName }) => holdsName)
      ? found.filter(({ holdsName }) => holdsName)
      : found;
    if (shown.length === 0) {
      throw new UsageError(
        `${latest.label} has no preview with the name or the revision ${wanted}`,
        `${pegCommand(context, 'previews')} lists them; if another host is meant, name it with --remote`,
      );
    }
    if (new Set(shown.map(({ tree }) => tree)).size > 1) {
      throw new UsageError(
        `${wanted} is a preview of several trees`,
        `give the URL of the one that is meant: ${few(shown.flatMap(({ url }) => url ?? []))}`,
      );
    }
    const preview = onlyRevision(shown, wanted);
    const view = isBuild(preview) ? latest : await readHistory(context, { beforeChange: true });

    const { tree, url = '' } = preview;
    const { request, sender } = await redeploying(
      context,
      view,
      preview,
      `Promote ${preview.name ?? preview.revision}`,
    );
    const words = new Wording(view, options);
    const revision = words.revision(preview.revision);
    if (!seemsDone(view, request, options))
      speaker(options)(
        `${words.isImplied(tree) ? 'What' : `${tree}: what`} ${url} shows will be live.`,
      );
    return release(
      context,
      view,
      {
        requests: [request],
        sender,
        question: `Promote it on ${view.label}?`,
        done: `Promoted ${revision}.`,
        unchanged: `${revision} is already live${words.inTree(tree)}.`,
        // By then the name may lead to another preview.
        again: pegCommand(context, 'promote', revision),
      },
      options,
    );
  });
}
