/** What `deploy`, `promote`, `rollback` and `retract` share: ask, tag, push, and check what the host says. */
import { withQuestions } from '../../cli/questions.js';
import { Problem } from '../../model/problem.js';
import { RETRACTION } from '../../model/tags.js';
import { gitOnHost, shellWord } from '../../model/text.js';
import { urlOf } from '../../sites/settings.js';
import { pegCommand } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import { noRemote } from '../remote/read.js';
import { isHost, isLive, isTagged, liveRevision, type RemoteView } from '../remote/view.js';
import { isForPerson, speaker } from '../terminal.js';
import { Wording } from '../wording.js';
import { deliver } from './deliver.js';
import { nameTags, type NewTag, type TagRequest } from './make-tags.js';
import type { ReleaseOptions } from './options.js';
import {
  afterMending,
  checkOutcome,
  publishByHand,
  shownPreview,
  viewsAfter,
  withOutcome,
} from './outcome.js';
import type { Sender, Sent } from './sender.js';

/** What differs between the commands. */
export interface Release {
  /** All that was asked for, also where the view says that it is so already. */
  requests: TagRequest[];
  sender: Sender;
  /** It is not put if nothing seems to change. */
  question: string;
  /** Whether it goes ahead if there is no terminal to ask at, as in CI. */
  unattended?: boolean;
  /** The last line: on a terminal after a change, and anywhere if nothing changed. */
  done: string;
  unchanged: string;
  /** A command that asks for the same again. */
  again: string;
  /** More keys for `--json`. */
  moreJson?: object;
}

/** What a command says when it has had to go by what the remote said earlier. */
const CAVEATS: Partial<Record<RemoteView['kind'], string>> = {
  reportingHost: "That is by its last report: the host's peghook is too old to be asked.",
  oldHost: "That is by the tags: the host's peghook is too old to report a failure.",
};

export function sayCaveat({ kind }: RemoteView, options: { json?: boolean }): void {
  if (CAVEATS[kind]) speaker(options)(CAVEATS[kind]);
}

export const retractedContent = (revision: string, what?: string): Problem =>
  new Problem(
    `${revision} is retracted, which is for good${what ? `, and ${what} has exactly its content` : ''}`,
    `change any file to get a new revision, or have the admin undo it: ${gitOnHost('tag', '-d', RETRACTION + revision)} && peghook sync; then, so that no push brings it back, delete it in each clone and forge that has it: git tag -d ${RETRACTION}${revision}`,
  );

/** Whether the view says that a request would change nothing. */
export const seemsDone = (
  view: RemoteView,
  request: TagRequest,
  { preview }: ReleaseOptions,
): boolean =>
  request.retract ? view.retracted.has(request.revision) : !preview && isLive(view, request);

function needingTags(
  view: RemoteView,
  requests: TagRequest[],
  options: ReleaseOptions,
): TagRequest[] {
  const changes = (request: TagRequest) => !seemsDone(view, request, options);
  if (options.dryRun === true || !options.push) return requests.filter(changes);
  const due = requests.filter((one) => changes(one) || !(one.retract ?? isTagged(view, one)));
  // This host cannot be asked, but any tag makes it run.
  const mustRun = due.length === 0 && view.kind === 'reportingHost';
  return mustRun ? requests.filter(({ retract }) => !retract).slice(0, 1) : due;
}

/** With no tag to push, a host is asked. The others are not, and then say nothing. */
async function sendOrAsk(
  context: PegContext,
  view: RemoteView,
  { requests, sender }: Release,
  newTags: NewTag[],
  options: ReleaseOptions,
): Promise<Sent | undefined> {
  const { remote } = context;
  if (options.dryRun) return undefined;
  if (newTags.length > 0) return sender.send(newTags, options);
  if (!options.push || requests.length === 0) return undefined;
  if (!remote || view.kind !== 'host') return { verdict: 'none', answers: [] };
  const tags = requests.flatMap(({ retract, revision }) => (retract ? RETRACTION + revision : []));
  return deliver(context, remote, view, { via: remote, refspecs: [], tags }, options);
}

/** The command that deploys the tags which `--no-push` has left in the clone. */
const commandToSend = (context: PegContext, view: RemoteView): string =>
  isHost(view) || view.kind === 'git'
    ? `git push --tags ${shellWord(view.label)}`
    : pegCommand(context, 'sync');

/** Where visitors see what was asked for. */
const urlsOf = (view: RemoteView, requests: TagRequest[], { preview }: ReleaseOptions): string[] =>
  requests.flatMap((request) => {
    if (request.retract) return [];
    return (
      (preview ? shownPreview(view, request)?.url : urlOf(view.settings.sites, request.tree)) ?? []
    );
  });

/** The lines that pegit printed, on which scripts rely. */
function sayTags(view: RemoteView, changes: TagRequest[], options: ReleaseOptions): void {
  const words = new Wording(view, options, changes);
  for (const { revision, tree, retract } of changes.filter(({ tree }) => !words.isImplied(tree)))
    speaker(options)(` ${retract ? '-' : '+'} ${words.revision(revision)} -> ${tree}`, 'green');
}

/** Throws unless visitors get what was asked for. It gives the requests that `--if-newer` has not given up. */
async function confirmOutcome(
  context: PegContext,
  views: RemoteView[],
  { requests, again }: Release,
  options: ReleaseOptions,
): Promise<TagRequest[]> {
  const met = new Set(requests);
  for (const view of views) {
    for (const request of requests)
      if (!(await checkOutcome(context, view, request, again, options))) met.delete(request);
  }
  return [...met];
}

export async function release(
  context: PegContext,
  view: RemoteView,
  details: Release,
  options: ReleaseOptions,
): Promise<number> {
  const { requests, sender, again } = details;
  const say = speaker(options);
  if (options.push && !options.dryRun && view.kind === 'none') throw noRemote();
  const changes = requests.filter((request) => !seemsDone(view, request, options));
  const due = needingTags(view, requests, options);
  const newTags =
    due.length > 0 ? nameTags(view, due, await sender.repo.identity(), options.preview) : [];
  await sender.check(newTags, options);
  if (changes.length > 0 && !options.yes && !options.dryRun)
    await withQuestions((questions) => questions.confirm(details.question, details.unattended));

  const tags = newTags.map(({ tag, tree, revision, entry, commit }) => ({
    tag,
    tree,
    revision,
    entry,
    commit,
  }));
  const json = { ok: false, pushed: false, published: false, tags, ...details.moreJson };
  return withOutcome(options, json, again, async () => {
    const sent = await sendOrAsk(context, view, details, newTags, options);
    json.pushed = sent !== undefined && newTags.length > 0 && context.remote !== undefined;
    if (sent?.verdict === 'failed') {
      const what = json.pushed
        ? `the tags are pushed, but ${view.label} could not publish them`
        : `${view.label} could not carry that out`;
      throw new Problem(what, afterMending(again));
    }
    sayTags(view, changes, options);
    if (!sent) {
      if (changes.length === 0) say(details.unchanged);
      if (options.dryRun) say('Dry run: nothing was done.');
      else if (changes.length > 0) say(`Not pushed: ${commandToSend(context, view)} deploys them.`);
      return;
    }

    const liveTags = requests.flatMap(({ tree, revision, retract }) =>
      retract ? RETRACTION + revision : (liveRevision(view, tree)?.tag ?? []),
    );
    await publishByHand(
      context,
      view,
      [...liveTags, ...newTags.map(({ tag }) => tag)],
      sent,
      options,
    );
    const isMended = sent.answers.some(({ changed }) =>
      requests.some(({ tree }) => changed.includes(tree)),
    );
    json.published = changes.length > 0 || isMended;
    const isHeard = newTags.length > 0 || sent.answers.length > 0;
    const views = isHeard ? await viewsAfter(context, view, sent) : [view];
    const met = await confirmOutcome(context, views, details, options);
    if (sent.forgeFailure) throw sent.forgeFailure;

    const urls = urlsOf(
      views[0] ?? view,
      met.filter((one) => changes.length === 0 || changes.includes(one)),
      options,
    );
    Object.assign(json, { url: urls[0], ...(met.length < requests.length && { yielded: true }) });
    if (!json.published) say(details.unchanged);
    else if (met.length > 0 && (isForPerson(options) || options.preview)) say(details.done);
    if (!isHeard) sayCaveat(view, options);
    for (const url of urls) say(url, 'bold');
  });
}
