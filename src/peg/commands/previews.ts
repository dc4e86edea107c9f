/** `peg previews`, and `peg previews --remove`. */
import { printJson, showDate } from '../../cli/output.js';
import { Problem, UsageError } from '../../model/problem.js';
import { TAGS } from '../../model/refs.js';
import { PREVIEW } from '../../model/tags.js';
import { plural, shellWord } from '../../model/text.js';
import { thisCommand } from '../commands-to-type.js';
import { withPegContext, type CommonOptions, type PegContext } from '../context.js';
import { findPreviews, listedPreviews } from '../find-previews.js';
import type { Connection } from '../remote/connection.js';
import { readHost } from '../remote/read.js';
import { tagDetails } from '../remote/tag-details.js';
import type { RemoteView } from '../remote/view.js';
import { hasPrefix } from '../select.js';
import { deliver } from '../send/deliver.js';
import type { OutputOptions } from '../send/host-output.js';
import { afterMending, checkTroubles, viewsAfter, withOutcome } from '../send/outcome.js';
import { sayCaveat } from '../send/release.js';
import { speaker } from '../terminal.js';
import { Wording } from '../wording.js';

type PreviewsOptions = CommonOptions & OutputOptions & { remove?: string; dryRun?: boolean };

async function list(context: PegContext, view: RemoteView, options: PreviewsOptions) {
  const previews = listedPreviews(view);
  const details = await tagDetails(
    context,
    previews.map(({ tag }) => tag),
  );
  const items = previews.map(({ name, url = '', tree, revision, tag, date, expires }) => {
    const { note, tagger: author, source, job } = details.get(tag) ?? {};
    return { name, url, tree, revision, tag, note, author, job, source, date, expires };
  });
  if (options.json) {
    printJson(items);
    return;
  }
  const say = speaker(options);
  const words = new Wording(view, options);
  if (items.length === 0) say(`${view.label} has no previews.`);
  items.forEach(({ name, url, tree, revision, note, author, job, source, expires }, i) => {
    if (i > 0) say();
    say(
      `${name === undefined ? '' : `${name}  `}${words.revision(revision)}${words.inTree(tree)}`,
      'yellow',
    );
    const lines = [
      url,
      note,
      author && `by ${author}`,
      job,
      source && `from ${source.commit.slice(0, 12)} ${source.subject}`,
      `until ${showDate(expires)}`,
    ];
    for (const line of lines) if (line) say(`    ${line}`);
  });
}

/** Deletes the previews' tags. Any deploy tag of the same revision stays, and so does what that made live. */
async function remove(
  context: PegContext,
  remote: Connection,
  view: RemoteView,
  wanted: string,
  options: PreviewsOptions,
) {
  const say = speaker(options);
  const previews = findPreviews(view, wanted);
  // The report of an older peghook names only the newest tag of each revision.
  const older = [...(view.tagNames ?? [])].filter(
    (tag) => tag.startsWith(PREVIEW) && previews.some(({ revision }) => tag.includes(revision)),
  );
  const tags = [...new Set([...previews.map(({ tag }) => tag), ...older])];
  const removed = previews.map(({ name, tree, revision, tag }) => ({ name, tree, revision, tag }));
  const again = thisCommand();
  const count = plural(new Set(previews.map(({ revision }) => revision)).size, 'preview');
  const subject = shellWord(previews[0]?.name ?? wanted);

  const json = { ok: false, removed };
  return withOutcome(options, json, again, async () => {
    if (options.dryRun) {
      say(`Dry run: ${count} would be removed.`);
      return;
    }
    const isHeard = tags.length > 0 || view.kind === 'host';
    const delivery = {
      via: remote.store.remote,
      refspecs: tags.map((tag) => `:${TAGS}${tag}`),
      tags: [],
    };
    const reply = isHeard ? await deliver(context, remote, view, delivery, options) : undefined;
    if (reply?.verdict === 'failed')
      throw new Problem(`${view.label} could not remove ${subject}`, afterMending(again));
    for (const after of reply ? await viewsAfter(context, view, reply) : [view]) {
      if (findPreviews(after, wanted).length > 0)
        throw new Problem(`${view.label} still has a preview ${subject}`, `run: ${again}`);
      // The tree of a preview that is gone already is not known.
      const sites = after.settings.sites.filter((site) => site.previews !== undefined);
      for (const { tree } of previews.length > 0 ? previews : sites)
        checkTroubles(after, tree, ['site', 'mirror', 'index', 'removal'], again);
    }
    say(
      tags.length > 0
        ? `Removed ${subject}: ${count}.`
        : `${view.label} has no preview with the name or the revision ${subject}, so there is nothing to remove.`,
    );
    if (tags.length === 0 && view.previews.some(({ revision }) => hasPrefix(revision, wanted)))
      say('If a revision is meant, give at least eight of its digits.');
    if (!isHeard) sayCaveat(view, options);
  });
}

export function previews(options: PreviewsOptions): Promise<number> {
  if (options.remove === '')
    throw new UsageError('--remove is empty', "give a preview's name or revision");
  return withPegContext(options, async (context) => {
    const { remote, view } = await readHost(context);
    if (view.kind === 'oldHost')
      throw new Problem(
        `the peghook of ${view.label} is too old for previews`,
        'have the admin upgrade it, by running install.sh again',
      );
    if (options.remove !== undefined) return remove(context, remote, view, options.remove, options);
    await list(context, view, options);
    return 0;
  });
}
