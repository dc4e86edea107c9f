/** What `deploy`, `rollback` and `retract` share: ask, tag, push, and check that the result is live. */
import { printJson } from '../../cli/output.js';
import { ProgressBar } from '../../cli/progress.js';
import { groupBy } from '../../model/groups.js';
import { explain, Problem } from '../../model/problem.js';
import { RETRACTION } from '../../model/tags.js';
import { gitOnHost, shellWord } from '../../model/text.js';
import { openJudge } from '../../pipeline/tools.js';
import { pegCommand } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import type { History } from '../remote/view.js';
import { confirm, speaker } from '../terminal.js';
import { sendUpload, type BuildUpload } from './build-upload.js';
import { makeTags, nameTags, type NewTag, type TagRequest } from './make-tags.js';
import { checkBuildOptions, type ReleaseOptions } from './options.js';
import { checkLive, publish, tellUrls } from './outcome.js';
import { noRemote, pushTags, pushToHost, tagRefspecs, type Pushed } from './push.js';
import { pipelineContextFor } from './write-root.js';

/** What differs between the commands. */
interface ReleaseDetails {
  question: string;
  /** Whether it goes ahead if there is no terminal to ask at, as in CI. */
  unattended?: boolean;
  /** More keys for `--json`. */
  moreJson?: object;
  withBranch?: boolean;
  /** For builds, whose tags are made in a store and not in the clone. */
  upload?: BuildUpload;
}

export const retractedContent = (revision: string, what?: string): Problem =>
  new Problem(
    `${revision} is retracted, which is for good${what ? `, and ${what} has exactly its content` : ''}`,
    `change any file to get a new revision, or have the admin undo it: ${gitOnHost('tag', '-d', RETRACTION + revision)} && peghook sync; then, so that no push brings it back, delete it in each clone and forge that has it: git tag -d ${RETRACTION}${revision}`,
  );

/** Runs the gate's content checks here, for tags that are not pushed now, or go to no gate. Size limits are left to the host. */
async function checkLocally(context: PegContext, newTags: NewTag[]): Promise<void> {
  const { judge, store } = openJudge(pipelineContextFor(context));
  const claims = newTags.filter(({ retract }) => !retract);
  try {
    for (const [commit, group] of groupBy(claims, (claim) => claim.commit)) {
      const { errors } = await judge.judge(commit, group, { fetch: false, unlimited: true });
      for (const error of errors.values()) throw error;
    }
  } finally {
    store.close();
  }
}

async function tagAndPush(
  context: PegContext,
  newTags: NewTag[],
  options: ReleaseOptions,
  { upload, withBranch = false }: ReleaseDetails,
): Promise<Pushed | undefined> {
  const { sign = false } = options;
  const bar = new ProgressBar();
  const say = speaker(options);
  const relay = (line: string) => {
    bar.clear();
    say(line);
  };
  const watch = { relay, progress: process.stderr.isTTY ? bar.update : undefined };
  const tags = newTags.map(({ tag }) => tag);
  const made: string[] = [];
  try {
    await upload?.fill?.(bar.update).finally(() => bar.clear());
    if (upload) return await sendUpload(upload, newTags, sign, watch);
    await makeTags(
      context.repo,
      newTags.filter(({ isInClone }) => !isInClone),
      sign,
      made,
    );
    if (!options.preview)
      return options.push ? await pushTags(context, tags, withBranch, watch) : undefined;
    // A preview's tag does not stay in the clone, or `git push --tags` would bring it back once the host had deleted it.
    const pushed = await pushToHost(context.remote, tagRefspecs(tags), watch);
    await context.repo.deleteTags(made);
    return pushed;
  } catch (error) {
    await context.repo.deleteTags(made);
    const { cause, cure } = explain(error);
    throw new Problem(made.length > 0 ? `${cause}; the new tags were removed` : cause, cure);
  } finally {
    bar.clear();
  }
}

/** The command that deploys the tags which `--no-push` has left in the clone. */
function commandToSend(context: PegContext): string {
  const { remote, rsyncTarget } = context;
  return remote && (remote.report ?? !rsyncTarget)
    ? `git push --tags ${shellWord(remote.label)}`
    : pegCommand(context, 'sync');
}

export async function release(
  context: PegContext,
  history: History,
  requests: TagRequest[],
  options: ReleaseOptions,
  details: ReleaseDetails,
): Promise<number> {
  const store = details.upload?.store;
  const say = speaker(options);
  const pushes = options.push && !options.dryRun;
  if (pushes && !context.remote && !context.rsyncTarget) throw noRemote();
  if (store) checkBuildOptions(context, options);
  const newTags = nameTags(
    context,
    history,
    requests,
    await (store ?? context.repo).identity(),
    options.preview,
  );
  if (!store && (!pushes || context.rsyncTarget)) await checkLocally(context, newTags);
  if (!options.yes && !options.dryRun) await confirm(details.question, details.unattended);

  const tags = newTags.map(({ tag, tree, revision, entry, commit }) => ({
    tag,
    tree,
    revision,
    entry,
    commit,
  }));
  const json = { ok: false, pushed: false, published: false, tags, ...details.moreJson };
  try {
    const pushed = options.dryRun
      ? undefined
      : await tagAndPush(context, newTags, options, details);
    for (const { revision, tree, retract } of pushed?.answer === 'failed' ? [] : newTags) {
      say(` ${retract ? '-' : '+'} ${revision} -> ${tree}`, 'green');
    }
    if (pushed) {
      json.pushed = context.remote !== undefined;
      await publish(context, new Set(newTags.map(({ tag }) => tag)), options, pushed.answer);
      json.published = true;
      await checkLive(context, newTags, options, store);
      Object.assign(json, tellUrls(context, newTags, options));
      if (pushed.forgeFailure) throw pushed.forgeFailure;
    } else
      say(
        options.dryRun
          ? 'Dry run: nothing was done.'
          : `Not pushed: ${commandToSend(context)} deploys them.`,
      );
    json.ok = true;
    return 0;
  } catch (error) {
    Object.assign(json, explain(error));
    throw error;
  } finally {
    if (options.json) printJson(json);
  }
}
