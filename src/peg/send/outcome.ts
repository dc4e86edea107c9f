/** The tenth invariant: a command succeeds only if the host has just said that visitors get what was asked for. */
import { printJson, warn } from '../../cli/output.js';
import { withCure } from '../../model/failure.js';
import { explain, Problem } from '../../model/problem.js';
import { pushOutcome } from '../../pipeline/result.js';
import { pegCommand, treeWord } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import { noRemote, readHistory, viewOfReport } from '../remote/read.js';
import { TROUBLES, troublesOf, type Trouble } from '../remote/troubles.js';
import { isHost, liveRevision, type RemoteView } from '../remote/view.js';
import { Wording } from '../wording.js';
import { UnknownOutcome, type Reply } from './deliver.js';
import { yieldsToLive } from './if-newer.js';
import type { TagRequest } from './make-tags.js';
import type { ReleaseOptions } from './options.js';
import { writeRoot } from './write-root.js';

export const noHook = ({ label }: RemoteView): Problem =>
  new Problem(
    `the tags are on ${label}, but nothing is published: it has no peghook hook, and .pegit.json has no host`,
    'have the admin run install.sh there, or run peg config',
  );

/**
 * Does `work`, and under `--json` prints `json` as `work` has left it, also after an error. `again` is a
 * command that asks for the same thing, however often it is run. A bare `peg rollback`, for one, does not.
 */
export async function withOutcome(
  options: { json?: boolean },
  json: { ok: boolean },
  again: string,
  work: () => Promise<void>,
): Promise<number> {
  try {
    await work();
    json.ok = true;
    return 0;
  } catch (error) {
    const isUnknown = error instanceof UnknownOutcome;
    const problem = isUnknown
      ? new Problem(
          `the outcome is unknown: ${error.message}`,
          `once it can be reached, run this, which is safe to repeat: ${again}`,
        )
      : error;
    Object.assign(json, { unknown: isUnknown || undefined }, explain(problem));
    throw problem;
  } finally {
    if (options.json) printJson(json);
  }
}

/** Where no hook has answered, `peg` itself writes the server. It also writes the archive. */
export async function publishByHand(
  context: PegContext,
  view: RemoteView,
  tags: string[],
  { verdict }: Reply,
  options: ReleaseOptions,
): Promise<void> {
  const isLeftToPeg = verdict === 'none' && !isHost(view);
  const rsyncTarget = isLeftToPeg ? context.project.host : undefined;
  if (rsyncTarget ?? options.arch) {
    const { result } = await writeRoot(context, view, options, rsyncTarget);
    const { own, others } = pushOutcome(new Set(tags), result);
    const failures = [...own, ...others.filter(({ what }) => what === 'mirror')];
    for (const line of failures.flatMap(withCure)) warn(`peg: ${line}`);
    const flags = (['arch', 'full'] as const).flatMap((name) => (options[name] ? `--${name}` : []));
    if (failures.length > 0)
      throw new Problem(
        'the tags are made, but their files are not written',
        `mend that, then run ${pegCommand(context, 'sync', ...flags)}`,
      );
  }
  if (isLeftToPeg && !rsyncTarget) throw view.kind === 'none' ? noRemote() : noHook(view);
}

/** A view for each host that has answered. Any other remote is read again. */
export async function viewsAfter(context: PegContext, before: RemoteView, { answers }: Reply) {
  if (answers.length > 0)
    return Promise.all(answers.map(({ report }) => viewOfReport(context, report)));
  const report = before.report && (await context.remote?.readReport());
  return [await (report ? viewOfReport(context, report) : readHistory(context))];
}

export const afterMending = (again: string): string =>
  `mend what its lines above name, then run: ${again}`;

/** Throws if the tree has one of `troubles`. */
export function checkTroubles(view: RemoteView, tree: string, troubles: Trouble[], again: string) {
  const found = troublesOf(view, tree).find((trouble) => troubles.includes(trouble));
  if (!found) return;
  const subject = tree === '.' ? view.label : `${tree} on ${view.label}`;
  throw new Problem(`${subject} is not up to date: ${TROUBLES[found]}`, afterMending(again));
}

function checkRetracted(
  context: PegContext,
  view: RemoteView,
  request: TagRequest,
  again: string,
): void {
  const { tree, revision } = request;
  const lines = view.report?.trees.find((one) => one.tree === tree)?.kept ?? [];
  const isListed = lines.some((line) => line.revision === revision);
  const isStuck = view.report?.failed.some(
    (one) => one.what === 'tree' && one.revision === revision,
  );
  if (isListed || isStuck)
    throw new Problem(
      `${revision} is retracted, but the host could not remove it`,
      afterMending(again),
    );
  const live =
    request.wasLive && troublesOf(view, tree).includes('waiting') && liveRevision(view, tree);
  if (live) {
    throw new Problem(
      `${revision} is retracted, but ${TROUBLES.waiting}`,
      `to keep what is live now, run: ${pegCommand(context, 'rollback', live.revision)}`,
    );
  }
  if (view.kind === 'host' && !view.retracted.has(revision))
    throw new Problem(`the retraction did not reach ${view.label}`, `run: ${again}`);
}

/** The preview that a request asks for, if the host shows it. */
export const shownPreview = ({ previews, report }: RemoteView, { revision, name }: TagRequest) =>
  (name === undefined
    ? report?.previews
    : previews.filter((one) => one.holdsName && one.name === name)
  )?.find((one) => one.revision === revision);

/** Gives false if another deploy came in at the same time, and `--if-newer` yields to it. */
async function checkLive(
  context: PegContext,
  view: RemoteView,
  request: TagRequest,
  again: string,
  options: ReleaseOptions,
) {
  const { tree, revision } = request;
  const live = liveRevision(view, tree);
  if (live?.revision === revision) return true;
  if (options.ifNewer && (await yieldsToLive(context, view, request, options))) return false;
  const words = new Wording(view, options, [request]);
  const subject = `${words.revision(revision)} is not live${words.inTree(tree)}`;
  const isOvertaken = view.trees.get(tree)?.earlier.some((one) => one.revision === revision);
  if (view.retracted.has(revision))
    throw new Problem(
      `${subject}: it was retracted at the same time`,
      `look at ${pegCommand(context, 'log')}`,
    );
  if (!live || !isOvertaken)
    throw new Problem(`${subject}: ${view.label} has not published it`, afterMending(again));
  throw new Problem(
    `${subject}: ${live.tag ?? words.revision(live.revision)} came in at the same time, and is newer`,
    `look at ${pegCommand(context, 'log')}; to make yours live, run: ${pegCommand(context, 'rollback', treeWord(context, tree), words.revision(revision))}`,
  );
}

/** Throws unless visitors get what a request asks for. It gives false where `--if-newer` has yielded. */
export async function checkOutcome(
  context: PegContext,
  view: RemoteView,
  request: TagRequest,
  again: string,
  options: ReleaseOptions,
): Promise<boolean> {
  const troubles: Trouble[] = ['site', 'mirror'];
  if (request.retract) checkRetracted(context, view, request, again);
  else if (options.preview) {
    troubles.push('index');
    if (!shownPreview(view, request))
      throw new Problem(
        `${view.label} does not show this preview${request.name === undefined ? '' : ` as ${request.name}`}`,
        afterMending(again),
      );
  } else if (await checkLive(context, view, request, again, options)) troubles.push('waiting');
  else return false;
  if (!options.preview) troubles.push('reload');
  checkTroubles(view, request.tree, troubles, again);
  return true;
}
