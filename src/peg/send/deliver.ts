/** Pushes to the deploy remote, and learns what came of it, even if the connection is lost on the way. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { PushResult } from '../../git/push-output.js';
import type { PushOptions, Remote } from '../../git/remote.js';
import { TAGS } from '../../model/refs.js';
import {
  ANSWER_OPTION,
  ANSWER_START,
  askRefspecs,
  parseAnswer,
  type Answer,
} from '../../pipeline/answer.js';
import type { PegContext } from '../context.js';
import type { Connection } from '../remote/connection.js';
import { isHost, type RemoteView } from '../remote/view.js';
import { withHostOutput, type OutputOptions } from './host-output.js';
import { pushFailure } from './push-failure.js';

const TRIES_TO_ASK = 3;
const PAUSE_MS = 1000;

export interface Reply {
  /** `none` if no hook spoke. With several push URLs, one `failed` counts for all. */
  verdict: 'ok' | 'failed' | 'none';
  /** One for each push URL that is a `host`. */
  answers: Answer[];
}

export interface Delivery {
  /** The remote as the clone knows it, or as the store does. */
  via: Remote;
  /** With none, the host is only asked. */
  refspecs: string[];
  /** The tags that the answer is to be about. */
  tags: string[];
  hasCarrier?: boolean;
}

/** The push may have taken effect or not. `withOutcome` adds a command that is safe either way. */
export class UnknownOutcome extends Error {}

export const tagRefspecs = (tags: string[]): string[] =>
  tags.map((tag) => `${TAGS}${tag}:${TAGS}${tag}`);

function replyIn({ messages }: PushResult, label: string): Reply {
  const answers = messages.flatMap(
    (line) => (line.startsWith(ANSWER_START) && parseAnswer(line, label)) || [],
  );
  // An older peghook gives no answer, and neither does the gate, or a run that breaks off.
  const said = (word: string) => messages.some((line) => line.startsWith(`peghook: ${word}`));
  const hasFailed = answers.some(({ failures }) => failures.length > 0) || said('failed');
  return {
    answers,
    verdict: hasFailed ? 'failed' : answers.length > 0 || said('ok') ? 'ok' : 'none',
  };
}

async function ask(remote: Connection, tags: string[], watch: PushOptions): Promise<Reply> {
  for (let tries = 1; ; tries++) {
    const result = await remote.store.remote.pushOnce(askRefspecs(tags), watch);
    const reply = replyIn(result, remote.label);
    if (reply.answers.length > 0) return reply;
    if (tries === TRIES_TO_ASK) throw new UnknownOutcome(`${remote.label} gives no answer`);
    await sleep(PAUSE_MS);
  }
}

async function pushAndListen(
  context: PegContext,
  remote: Connection,
  view: RemoteView,
  { via, refspecs, tags, hasCarrier }: Delivery,
  watch: PushOptions,
): Promise<Reply> {
  if (refspecs.length === 0) return ask(remote, tags, watch);
  const { config } = context.repo;
  // The flag replaces the author's own options, so they are given again.
  const configured = (config.get('push.pushoption') ?? []).flatMap((value) => value || []);
  const pushOptions = view.kind === 'host' ? [...configured, ANSWER_OPTION] : undefined;
  const push = () => via.push(refspecs, { ...watch, hasCarrier, pushOptions });

  const first = await push();
  const hasOneUrl = context.repo.urlsOf(remote.name).push.length === 1;
  // The host stores no tag without its objects. A deletion needs none.
  const mayHaveArrived = first.hasSent || refspecs.every((refspec) => refspec.startsWith(':'));
  const isCut = first.isBroken && mayHaveArrived && hasOneUrl;
  const heard = replyIn(first, remote.label);
  if (isCut && heard.answers.length > 0) return heard;
  // The host may still be storing the first push. After a second of the same tags, it has them for sure.
  const result = isCut ? await push() : first;
  const reply = replyIn(result, remote.label);
  const isRefused =
    !result.ok && (!isCut || (reply.verdict === 'failed' && result.rejected.size > 0));
  if (isRefused) throw pushFailure(context, remote, result);

  if (reply.answers.length > 0 || reply.verdict === 'failed') return reply;
  if (view.kind === 'host') return ask(remote, tags, watch);
  if (reply.verdict === 'ok' || (result.ok && !isHost(view))) return reply;
  throw new UnknownOutcome(
    `${remote.label} did not say how the push ended${isHost(view) ? ', and its peghook is too old to be asked' : ''}`,
  );
}

/** Throws if the remote refuses the push, or if it cannot be learnt whether it took it. */
export async function deliver(
  context: PegContext,
  remote: Connection,
  view: RemoteView,
  delivery: Delivery,
  options: OutputOptions,
): Promise<Reply> {
  const reply = await withHostOutput(remote.label, options, (watch) =>
    pushAndListen(context, remote, view, delivery, watch),
  );
  remote.notePush(delivery.tags, reply.answers[0]?.report);
  return reply;
}
