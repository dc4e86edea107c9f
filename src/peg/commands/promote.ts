import { buildIn } from '../../model/builds.js';
import { UsageError } from '../../model/problem.js';
import { TAGS } from '../../model/refs.js';
import { withPegContext } from '../context.js';
import { fetchBase } from '../remote/base.js';
import { pegCommand } from '../commands-to-type.js';
import { liveRevision } from '../remote/view.js';
import { nothingToDo } from '../send/outcome.js';
import { noRemote } from '../send/push.js';
import type { ReleaseOptions } from '../send/options.js';
import { release } from '../send/release.js';
import { byPrefix, hasPrefix } from '../select.js';
import { speaker } from '../terminal.js';

/** Puts a deploy tag on the preview's commit. The host has the revision's folder already. */
export function promote(name: string, options: ReleaseOptions): Promise<number> {
  const prefix = /^https?:\/\/(\w+)\./.exec(name)?.[1] ?? name;
  return withPegContext(options, async (context) => {
    const { remote } = context;
    if (!remote) throw noRemote();
    await context.contact();
    const previews = remote.report?.previews ?? [];
    if (!previews.some(({ revision }) => hasPrefix(revision, prefix))) {
      throw new UsageError(
        `${remote.label} has no preview that starts with ${prefix}`,
        `${pegCommand(context, 'status')} lists the previews; if another host is meant, name it with --remote`,
      );
    }
    const { tree, revision, entry, tag, commit, url } = byPrefix(context, previews, prefix);
    const isBuild = buildIn(tag) !== undefined;
    if (!isBuild) {
      await context.fetch({ beforeChange: true });
      await remote.fetchCommits([TAGS + tag], ['--refmap=']);
    }
    const history = await context.history({ byReport: isBuild });
    if (liveRevision(history.view, tree)?.revision === revision && !history.isBehind)
      return nothingToDo(context, options, `${revision} is already live in ${tree}.`);

    speaker(options)(`${tree}: what ${url} shows will be live.`);
    const change = { tree, revision, entry, commit };
    const question = `Promote it on ${remote.label}?`;
    if (!isBuild) return release(context, history, [change], options, { question });
    return remote.withStore(async (store) => {
      const { source } = await fetchBase(store, tag, tree);
      const build = { note: `Promote ${revision}`, source };
      return release(context, history, [{ ...change, build }], options, {
        question,
        upload: { store },
      });
    });
  });
}
