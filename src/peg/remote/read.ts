/** Reads the deploy remote, and gives a view of it. Only here is it worked out what kind of remote that is. */
import { whileWaiting } from '../../cli/progress.js';
import { buildIn } from '../../model/builds.js';
import { keepRefusal, UsageError } from '../../model/problem.js';
import { REPORT_REF } from '../../model/refs.js';
import type { DeployTag } from '../../model/tags.js';
import type { Report } from '../../pipeline/report-format.js';
import { deployTagMatcher, type Settings } from '../../pipeline/settings.js';
import { TagReader } from '../../pipeline/tags.js';
import type { PegContext } from '../context.js';
import { warning } from '../terminal.js';
import type { Refs } from './connection.js';
import { buildTagsIn, fetchIntoClone, tagNamesIn } from './fetch.js';
import { buildAsDeployTag, tagDetails } from './tag-details.js';
import { isHost, remoteViewOf, type RemoteKind, type RemoteView } from './view.js';

export interface HistoryOptions {
  /** Go by what the remote last said. */
  fast?: boolean;
  /** Read the tag of every build, and not only of those that the report names. */
  allBuilds?: boolean;
  /** The command will push or write. */
  beforeChange?: boolean;
  /** Whether a remote with no report is tried for an old peghook, by `Connection.probeForHooks`. */
  probe?: 'daily' | 'fresh';
}

export const noRemote = (): UsageError =>
  new UsageError(
    'there is no deploy remote, and no host',
    'name the host with --remote <URL>; or add it with git remote add, then run peg config',
  );

async function kindOf(
  context: PegContext,
  report?: Report,
  probe?: HistoryOptions['probe'],
): Promise<RemoteKind> {
  const { remote, project } = context;
  if (report) return report.answers ? 'host' : 'reportingHost';
  if (probe && (await remote?.probeForHooks({ fresh: probe === 'fresh' }))) return 'oldHost';
  if (project.host !== undefined) return 'rsync';
  return remote ? 'git' : 'none';
}

export const settingsUnder = ({ cloneSettings }: PegContext, report?: Report): Settings => ({
  ...cloneSettings,
  ...report?.settings,
});

/** A view of just a report, such as the one in a host's answer. */
export async function viewOfReport(
  context: PegContext,
  report?: Report,
  probe?: HistoryOptions['probe'],
) {
  return remoteViewOf({
    kind: await kindOf(context, report, probe),
    label: context.remote?.label ?? context.project.host ?? 'the server',
    settings: settingsUnder(context, report),
    report,
    deployTags: [],
    bad: new Map(),
  });
}

async function readBuilds(
  context: PegContext,
  names: string[],
  offline?: boolean,
): Promise<DeployTag[]> {
  return [...(await tagDetails(context, names, { offline }))].flatMap(([tag, details]) => {
    try {
      return buildAsDeployTag(tag, details);
    } catch (error) {
      keepRefusal(error);
      return [];
    }
  });
}

/** Adds to a view what the remote's refs tell, and with `withClone` the clone's tags. */
async function withTags(
  context: PegContext,
  view: RemoteView,
  refs: Refs | undefined,
  { fast, allBuilds, withClone }: HistoryOptions & { withClone: boolean },
): Promise<RemoteView> {
  const { repo, remote, records } = context;
  const { report, settings, kind } = view;
  const buildTags = new Set(remote && refs && buildTagsIn(refs, remote));
  // The report of an older peghook does not say enough of the earlier builds.
  const wanted = allBuilds === true || kind !== 'host' ? [...buildTags] : [];
  const builds = await readBuilds(context, wanted, fast);
  if (fast && allBuilds && report && (!refs || builds.length < wanted.length))
    warning('the tags of some builds have not been read yet', 'leave out --fast to see them all');

  // A clone that was made from the host has tags of builds too. They may be out of date, so use the remote's.
  const own = withClone ? [...(await repo.tags())] : [];
  const reader = new TagReader({ repo, records, settings }, withClone ? 'trust' : 'ignore');
  const { deployTags, bad } = await reader.read(
    new Map(own.filter(([tag]) => !buildIn(tag) && !buildTags.has(tag))),
  );
  reader.save();

  const names = refs && tagNamesIn(refs);
  const count = names?.filter(await deployTagMatcher(settings)).length;
  return remoteViewOf({
    ...view,
    deployTags: [...deployTags, ...builds],
    bad,
    tagNames: names && new Set(names),
    isBehind: !fast && report !== undefined && report.tags !== count,
  });
}

/** Lists the remote's refs, and fetches the commits and tags of both remotes into the clone. */
async function readWholeHistory(context: PegContext, options: HistoryOptions): Promise<RemoteView> {
  const { remote, otherRemote } = context;
  const { beforeChange, probe } = options;
  const refs = await remote?.readRefs();
  const view = await viewOfReport(context, await remote?.readReport(), probe);
  const { settings } = view;
  if (remote && refs)
    await fetchIntoClone(context, remote, refs, { settings, beforeChange, withTags: true });
  if (otherRemote) {
    const theirs = await whileWaitingFor(otherRemote, () => otherRemote.readRefs());
    // If it is a second peghook host, its tags are left out: they say what is live there, not here.
    const isForge = !theirs.has(REPORT_REF);
    await fetchIntoClone(context, otherRemote, theirs, {
      settings,
      beforeChange,
      withTags: isForge,
    });
  }
  return withTags(context, view, refs, { ...options, withClone: true });
}

const whileWaitingFor = <Value>(
  remote: { label: string } | undefined,
  work: () => Promise<Value>,
) => (remote ? whileWaiting(`Waiting for ${remote.label} to answer...`, work) : work());

/** The view for a command that works with committed trees, or with the whole history. */
export async function readHistory(
  context: PegContext,
  options: HistoryOptions = {},
): Promise<RemoteView> {
  const { remote } = context;
  if (!options.fast) return whileWaitingFor(remote, () => readWholeHistory(context, options));
  const { report, refs } = remote?.lastSaid ?? {};
  return withTags(context, await viewOfReport(context, report), refs, {
    ...options,
    withClone: true,
  });
}

/**
 * The view for a command that works with builds or previews. Of a `host` it takes one fetch, whatever
 * the history. Pass `withListings` if a build is to be compared with the live one.
 */
export function readLatest(
  context: PegContext,
  {
    withListings = false,
    probe = 'daily',
  }: { withListings?: boolean } & Pick<HistoryOptions, 'probe'> = {},
): Promise<RemoteView> {
  const { remote } = context;
  return whileWaitingFor(remote, async () => {
    const report = await remote?.readReport({ withListings });
    const refs = report?.answers ? undefined : await remote?.readRefs();
    const view = await viewOfReport(context, report, probe);
    if (!remote || !refs || !isHost(view)) return view;
    // With no report, what is live must be worked out from all of the host's tags.
    const withClone = view.kind === 'oldHost';
    const fetching = { settings: view.settings, beforeChange: true, withTags: true };
    if (withClone) await fetchIntoClone(context, remote, refs, fetching);
    return withTags(context, view, refs, { withClone });
  });
}

/** Like `readLatest`, but it throws unless the remote is a peghook host. A forge would keep a build for good. */
export async function readHost(context: PegContext, { withListings = false } = {}) {
  const { remote } = context;
  const view = await readLatest(context, { withListings, probe: 'fresh' });
  if (remote && isHost(view)) return { remote, view };
  if (view.kind === 'rsync') {
    throw new UsageError(
      'builds and previews need a peghook host, and the host of .pegit.json is written with rsync',
      'have the admin run install.sh there, and name its repository with --remote',
    );
  }
  if (!remote) throw noRemote();
  throw new UsageError(
    `${remote.label} is not a peghook host, and builds and previews go to no other remote`,
    'name the host with --remote <name or URL>, or have the admin run install.sh there',
  );
}
