/** Sends the tags of committed trees, which are made in the clone and also go to its forge. */
import { groupBy } from '../../model/groups.js';
import { Problem } from '../../model/problem.js';
import { HEADS } from '../../model/refs.js';
import { shellWord } from '../../model/text.js';
import { openJudge } from '../../pipeline/tools.js';
import { pegCommand, pullCommand } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import type { Connection } from '../remote/connection.js';
import { checkHash } from '../remote/fetch.js';
import { isHost, type RemoteView } from '../remote/view.js';
import { deliver, tagRefspecs } from './deliver.js';
import { withHostOutput } from './host-output.js';
import { makeTags, type NewTag } from './make-tags.js';
import type { ReleaseOptions } from './options.js';
import { pushFailure } from './push-failure.js';
import type { Sender, Sent } from './sender.js';
import { pipelineContextFor } from './write-root.js';

/** Where the branch goes with the tags. */
export interface BranchDestination {
  remote: Connection;
  name: string;
}

/** The upstream's remote, such as GitHub. There is none if that is a second peghook host, where a push would deploy. */
export async function forgeOf({ otherRemote }: PegContext): Promise<Connection | undefined> {
  return otherRemote && !(await otherRemote.probeForHooks()) ? otherRemote : undefined;
}

/** The branch's upstream, or if it has none, the deploy remote. */
export async function branchDestination(
  context: PegContext,
): Promise<BranchDestination | undefined> {
  const { branch, upstream, otherRemote } = context;
  const remote = otherRemote ? await forgeOf(context) : context.remote;
  return remote && branch
    ? { remote, name: upstream?.ref.slice(HEADS.length) ?? branch }
    : undefined;
}

/** Gives why the forge refused the push, if it did. */
export async function pushToForge(
  context: PegContext,
  forge: Connection,
  refspecs: string[],
  options: { json?: boolean; dryRun?: boolean },
): Promise<Problem | undefined> {
  const { result } = await withHostOutput(forge.label, options, async (watch) => ({
    answers: [],
    result: await forge.push(refspecs, options.dryRun ? { dryRun: true } : watch),
  }));
  return result.ok ? undefined : pushFailure(context, forge, result);
}

/** Pushes to the deploy remote, then to the forge: a tag that the gate refuses must reach neither. */
async function pushTags(
  context: PegContext,
  view: RemoteView,
  tags: string[],
  to: BranchDestination | undefined,
  options: ReleaseOptions,
): Promise<Sent> {
  const { remote, branch = '' } = context;
  if (!remote) return { verdict: 'none', answers: [] };
  checkHash(context, remote);
  const refspecsFor = (one: Connection) => [
    ...(to?.remote === one ? [`${HEADS}${branch}:${HEADS}${to.name}`] : []),
    ...tagRefspecs(tags),
  ];
  const forge = options.preview ? undefined : await forgeOf(context);
  const refusal =
    forge && (await pushToForge(context, forge, refspecsFor(forge), { ...options, dryRun: true }));
  if (refusal) throw refusal;

  const reply = await deliver(
    context,
    remote,
    view,
    { via: remote, refspecs: refspecsFor(remote), tags },
    options,
  );
  const failure = forge && (await pushToForge(context, forge, refspecsFor(forge), options));
  if (!failure) return reply;
  const catchUp = to
    ? `${pullCommand(context)} && git push ${shellWord(forge.label)} ${shellWord(`HEAD:${to.name}`)} && `
    : '';
  const forgeFailure = new Problem(
    `the tags are on ${remote.label}, but ${failure.message}`,
    `run: ${catchUp}${pegCommand(context, 'sync')}`,
  );
  return { ...reply, forgeFailure };
}

/** Runs the gate's content checks here. Size limits are left to the host. */
async function checkLocally(
  context: PegContext,
  view: RemoteView,
  newTags: NewTag[],
): Promise<void> {
  const { judge, store } = openJudge(pipelineContextFor(context, view));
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

export function fromClone(
  context: PegContext,
  view: RemoteView,
  branchTo?: BranchDestination,
): Sender {
  const { repo } = context;
  return {
    repo,
    async check(newTags, { push, dryRun }) {
      const meetsGate = push && !dryRun && isHost(view);
      if (!meetsGate) await checkLocally(context, view, newTags);
    },
    async send(newTags, options) {
      const made: string[] = [];
      try {
        await makeTags(
          repo,
          newTags.filter(({ isInClone }) => !isInClone),
          options.sign,
          made,
        );
        if (!options.push) return undefined;
        const sent = await pushTags(
          context,
          view,
          newTags.map(({ tag }) => tag),
          branchTo,
          options,
        );
        // A preview's tag does not stay in the clone, or `git push --tags` would bring it back once the host had deleted it.
        if (options.preview) await repo.deleteTags(made);
        return sent;
      } catch (error) {
        await repo.deleteTags(made);
        if (error instanceof Problem && made.length > 0)
          error.message += '; the new tags were removed';
        throw error;
      }
    },
  };
}
