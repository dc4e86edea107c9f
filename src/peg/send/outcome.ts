/** The end of a command: after its tags are pushed, or when it has none to push. */
import { printJson, warn } from '../../cli/output.js';
import type { BuildStore } from '../../git/build-store.js';
import { withCure } from '../../model/failure.js';
import { Problem } from '../../model/problem.js';
import { pushOutcome } from '../../pipeline/result.js';
import { pegCommand, treeWord } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import { liveRevision } from '../remote/view.js';
import { speaker } from '../terminal.js';
import { isNewer, sourceOfLive } from './if-newer.js';
import type { NewTag } from './make-tags.js';
import type { ReleaseOptions } from './options.js';
import { noHook, noRemote, type HookAnswer } from './push.js';
import { writeRoot } from './write-root.js';

/** Throws unless the hook has published the tags. If no hook answered, it publishes them with rsync. */
export async function publish(
  context: PegContext,
  tags: Set<string>,
  options: ReleaseOptions,
  answer: HookAnswer,
) {
  const { remote } = context;
  if (answer === 'failed') {
    throw new Problem(
      `the tags are pushed, but ${remote?.label ?? ''} could not publish them`,
      'mend what its lines above name',
    );
  }
  const rsyncTarget = answer === 'none' ? context.rsyncTarget : undefined;
  if (rsyncTarget ?? options.arch) {
    const { result } = await writeRoot(context, options, rsyncTarget);
    const { own, others } = pushOutcome(tags, result);
    const failures = [...own, ...others.filter(({ what }) => what === 'mirror')];
    for (const line of failures.flatMap(withCure)) warn(`peg: ${line}`);
    const flags = (['arch', 'full'] as const).flatMap((name) => (options[name] ? `--${name}` : []));
    if (failures.length > 0)
      throw new Problem(
        'the tags are made, but their files are not written',
        `mend that, then run ${pegCommand(context, 'sync', ...flags)}`,
      );
  }
  if (answer === 'none' && !rsyncTarget) throw remote ? noHook(remote) : noRemote();
}

/** Throws if somebody else's deploy is live in place of ours. With `--if-newer`, one from a newer commit is fine. */
export async function checkLive(
  context: PegContext,
  newTags: NewTag[],
  options: ReleaseOptions,
  store?: BuildStore,
) {
  await context.remote?.afterPush(
    newTags.map(({ tag }) => tag),
    store,
  );
  if (options.preview) return;
  if (!context.remote?.report) await context.fetchTags();
  const { view } = await context.history({ byReport: true });
  for (const { tree, revision, retract, commit, build } of newTags) {
    const live = liveRevision(view, tree);
    if (retract || live?.revision === revision) continue;
    const cause = `${revision} is not live in ${tree}: ${live?.tag ?? 'a retraction'} came in at the same time, and is newer`;
    if (options.ifNewer && live) {
      const ours = build
        ? build.source
        : { commit, ...(await context.repo.objects.commit(commit)) };
      const theirs = await sourceOfLive(context, live);
      if (ours && theirs && (await isNewer(context, theirs, ours))) {
        speaker(options)(`${cause}.`);
        continue;
      }
    }
    throw new Problem(
      cause,
      `look at ${pegCommand(context, 'log')}; to make yours live, run: ${pegCommand(context, 'rollback', treeWord(context, tree), revision)}`,
    );
  }
}

/** Prints where the revisions can be seen, and gives the first such place for `--json`. */
export function tellUrls(context: PegContext, newTags: NewTag[], options: ReleaseOptions) {
  const { trees = [], previews = [] } = context.remote?.report ?? {};
  const urls = newTags.flatMap(({ tree, revision, retract }) => {
    if (!options.preview) return (!retract && trees.find((one) => one.tree === tree)?.url) || [];
    const preview = previews.find((one) => one.revision === revision);
    if (!preview)
      throw new Problem(`${revision} is not shown as a preview`, 'see the lines of the host above');
    speaker(options)(`To make it live: ${pegCommand(context, 'promote', revision)}`);
    return preview.url;
  });
  for (const url of urls) speaker(options)(url, 'bold');
  return { url: urls[0] };
}

/**
 * Ends a command whose tags the remote already has. A server with no hook has no report to say that
 * they took effect, so it is synced again.
 */
export async function nothingToDo(
  context: PegContext,
  options: ReleaseOptions,
  message: string,
  tags: string[] = [],
): Promise<number> {
  const { remote } = context;
  const say = speaker(options);
  const hasHook = await remote?.isHost();
  if (options.push && !options.dryRun)
    await publish(context, new Set(tags), options, hasHook ? 'ok' : 'none');
  say(message);
  if (hasHook && !remote?.report)
    say("That is by the tags: the host's peghook is too old to report a failure.");
  if (options.json) printJson({ ok: true, pushed: false, published: false, tags: [] });
  return 0;
}
