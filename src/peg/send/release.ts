/** What `deploy`, `rollback` and `retract` share: ask, tag, push, and see it through to the site. */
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
import { makeTags, nameTags, type Tagged, type TagRequest } from './make-tags.js';
import { checkBuildOptions, type ReleaseOptions } from './options.js';
import { checkLive, publish, tellUrls } from './outcome.js';
import { noRemote, pushTags, pushToHost, tagRefspecs, type Pushed } from './push.js';
import { setupFor } from './write-root.js';

/** What differs between the commands. */
interface Delivery {
  question: string;
  /** Whether it goes ahead where there is nobody to ask. */
  unattended?: boolean;
  /** More keys for `--json`. */
  details?: object;
  withBranch?: boolean;
  /** For builds, whose tags are made in a store and not in the clone. */
  upload?: BuildUpload;
}

export const retractedContent = (revision: string, what?: string): Problem =>
  new Problem(
    `${revision} is retracted, which is for good${what ? `, and ${what} has exactly its content` : ''}`,
    `change any file to get a new revision, or have the admin undo it: ${gitOnHost('tag', '-d', RETRACTION + revision)} && peghook sync; then, so that no push brings it back, delete it in each clone and forge that has it: git tag -d ${RETRACTION}${revision}`,
  );

/** Makes the gate's content checks here, where no gate may see the tags in time. Limits are the host's. */
async function checkLocally(context: PegContext, tagged: Tagged[]): Promise<void> {
  const { judge, store } = openJudge(setupFor(context));
  const claims = tagged.filter(({ retract }) => !retract);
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
  tagged: Tagged[],
  options: ReleaseOptions,
  { upload, withBranch = false }: Delivery,
): Promise<Pushed | undefined> {
  const { sign = false } = options;
  const bar = new ProgressBar();
  const say = speaker(options);
  const relay = (line: string) => {
    bar.clear();
    say(line);
  };
  const watch = { relay, progress: process.stderr.isTTY ? bar.update : undefined };
  const tags = tagged.map(({ tag }) => tag);
  const made: string[] = [];
  try {
    await upload?.fill?.(bar.update).finally(() => bar.clear());
    if (upload) return await sendUpload(upload, tagged, sign, watch);
    await makeTags(
      context.repo,
      tagged.filter(({ waiting }) => !waiting),
      sign,
      made,
    );
    if (!options.preview)
      return options.push ? await pushTags(context, tags, withBranch, watch) : undefined;
    // A preview is the host's alone: left in the clone, its tag would come back after it was deleted.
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

/** What deploys the tags that `--no-push` has left in the clone. */
function commandToSend(context: PegContext): string {
  const { remote, project } = context;
  return remote && (remote.report ?? !project.host)
    ? `git push --tags ${shellWord(remote.label)}`
    : pegCommand(context, 'sync');
}

export async function release(
  context: PegContext,
  history: History,
  changes: TagRequest[],
  options: ReleaseOptions,
  delivery: Delivery,
): Promise<number> {
  const store = delivery.upload?.store;
  const say = speaker(options);
  const pushes = options.push && !options.dryRun;
  if (pushes && !context.remote && !context.project.host) throw noRemote();
  if (store) checkBuildOptions(context, options);
  const tagged = nameTags(
    context,
    history,
    changes,
    await (store ?? context.repo).identity(),
    options.preview,
  );
  if (!store && (!pushes || context.project.host)) await checkLocally(context, tagged);
  if (!options.yes && !options.dryRun) await confirm(delivery.question, delivery.unattended);

  const tags = tagged.map(({ tag, tree, revision, entry, commit }) => ({
    tag,
    tree,
    revision,
    entry,
    commit,
  }));
  const report = { ok: false, pushed: false, published: false, tags, ...delivery.details };
  try {
    const pushed = options.dryRun
      ? undefined
      : await tagAndPush(context, tagged, options, delivery);
    for (const { revision, tree, retract } of pushed?.answer === 'failed' ? [] : tagged) {
      say(` ${retract ? '-' : '+'} ${revision} -> ${tree}`, 'green');
    }
    if (pushed) {
      report.pushed = context.remote !== undefined;
      await publish(context, new Set(tagged.map(({ tag }) => tag)), options, pushed.answer);
      report.published = true;
      await checkLive(context, tagged, options, store);
      Object.assign(report, tellUrls(context, tagged, options));
      if (pushed.late) throw pushed.late;
    } else
      say(
        options.dryRun
          ? 'Dry run: nothing was done.'
          : `Not pushed: ${commandToSend(context)} deploys them.`,
      );
    report.ok = true;
    return 0;
  } catch (error) {
    Object.assign(report, explain(error));
    throw error;
  } finally {
    if (options.json) printJson(report);
  }
}
