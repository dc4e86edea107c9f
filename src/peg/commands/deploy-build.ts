/** `peg deploy --dir`. */
import { ProgressBar } from '../../cli/progress.js';
import { buildCommit, type SourceCommit } from '../../model/builds.js';
import { allEnded } from '../../model/groups.js';
import { byteCount, few, shellWord } from '../../model/text.js';
import { urlOf } from '../../sites/settings.js';
import { newContent, packBuild, readBuild, type Build } from '../build/content.js';
import { checkUnchanged, type BuildRequest } from '../build/folder.js';
import type { PegContext } from '../context.js';
import { countChanges, loadBase } from '../remote/base.js';
import { readHost, settingsUnder } from '../remote/read.js';
import { liveRevision, type RemoteView } from '../remote/view.js';
import { fromTop } from '../select.js';
import { deploying, destinationOf } from '../send/deploying.js';
import { checkIfNewer, yieldsToLive } from '../send/if-newer.js';
import type { TagRequest } from '../send/make-tags.js';
import { checkBuildOptions, checkPreviews, type ReleaseOptions } from '../send/options.js';
import { release, retractedContent, seemsDone } from '../send/release.js';
import { fromStore, type StoreContent } from '../send/sender.js';
import { adviseOnBuild, foretellForBuild } from '../send/site-advice.js';
import { warnOfSecrets } from '../send/warnings.js';
import { isForPerson, speaker, warning } from '../terminal.js';
import { Wording } from '../wording.js';

export interface BuildOptions extends ReleaseOptions {
  message?: string;
}

/** The build's folder from the top of the clone, if it lies in it. */
function folderInClone(context: PegContext, { path }: BuildRequest): string | undefined {
  const folder = fromTop(context, path);
  return folder === '.' || `${folder}/`.startsWith('../') ? undefined : folder;
}

async function sourceOfBuild(
  { repo }: PegContext,
  folder?: string,
): Promise<SourceCommit | undefined> {
  const head = await repo.objects.find('HEAD');
  if (!head) return undefined;
  const [{ date, subject, parents }, { dirty }] = await Promise.all([
    repo.objects.commit(head),
    repo.status(folder),
  ]);
  return { commit: head, date, subject, parents, dirty: dirty.length > 0 };
}

/**
 * Reads the host, and meanwhile the folder. That needs the host's hash and limits, so it starts with a guess.
 * If the guess was wrong, or the reading failed, it is done again.
 */
async function readHostAndFolder(
  context: PegContext,
  request: BuildRequest,
  options: BuildOptions,
) {
  const stop = new AbortController();
  // While ssh may be asking for a password, no bar is drawn.
  let bar: ProgressBar | undefined;
  const progress: ProgressBar['update'] = (...step) => bar?.update(...step);
  const hash = context.remote?.hash ?? context.repo.hash;
  const limits = settingsUnder(context, context.remote?.lastSaid.report);
  const headStart = readBuild(request, { hash, limits, progress, signal: stop.signal }).catch(
    () => undefined,
  );
  try {
    const { remote, view } = await readHost(context, { withListings: true });
    checkBuildOptions(context, view, options);
    checkPreviews(view, [request.tree], options);
    const { maxFiles, maxBytes } = view.settings;
    if (remote.hash !== hash || maxFiles < limits.maxFiles || maxBytes < limits.maxBytes)
      stop.abort();
    const fits = (early?: Build) =>
      early?.hash === remote.hash && early.files.length <= maxFiles && early.bytes <= maxBytes
        ? early
        : undefined;
    const finishReading = async () =>
      fits(await headStart) ??
      readBuild(request, { hash: remote.hash, limits: view.settings, progress });

    bar = new ProgressBar();
    const { tag } = liveRevision(view, request.tree) ?? {};
    const [base, build] = await allEnded([
      tag ? loadBase(remote, tag, request.tree) : undefined,
      finishReading(),
      remote.store.identity(),
    ]);
    return { remote, view, base, build };
  } finally {
    stop.abort();
    bar?.clear();
  }
}

function warnOfBuild(
  view: RemoteView,
  { name, tree, files, leftOut }: Build,
  options: BuildOptions,
) {
  if (leftOut.length > 0) speaker(options)(`Left out, as git's own files: ${few(leftOut)}`);
  warnOfSecrets(
    name,
    files.map(({ path }) => path),
  );
  const { sites } = view.settings;
  if (liveRevision(view, tree) || sites.length === 0 || urlOf(sites, tree)) return;
  warning(
    `no site of ${view.label} serves the tree ${tree}`,
    `if one of these is meant, pass it to --tree: ${few(sites.map((site) => shellWord(site.tree)))}`,
  );
}

function announce(
  view: RemoteView,
  request: TagRequest,
  {
    name,
    added,
    changed,
    removed,
    bytes,
  }: ReturnType<typeof countChanges> & { name: string; bytes: number },
  options: BuildOptions,
) {
  const { tree } = request;
  const say = speaker(options);
  const asTree = new Wording(view, options, [request]).isImplied(tree)
    ? ''
    : ` as the tree ${shellWord(tree)}`;
  const where = `${name} goes to ${destinationOf(view, request, options)}${asTree}`;
  const counts = `${added} added, ${changed} changed, ${removed} removed`;
  const lines = isForPerson(options)
    ? [where, `  ${counts}; ${byteCount(bytes)} to send`]
    : [`${where}: ${counts}.`];
  for (const line of lines) say(line);
}

export async function deployBuild(
  context: PegContext,
  wanted: BuildRequest,
  options: BuildOptions,
) {
  const folder = folderInClone(context, wanted);
  const [{ remote, view, base, build }, source] = await allEnded([
    readHostAndFolder(context, wanted, options),
    sourceOfBuild(context, folder),
  ]);
  const { name, tree, revision, entry, top } = build;
  const commit = buildCommit(top);
  const note = options.message?.trim() ? options.message : `Deploy ${name}`;
  const request: TagRequest = {
    tree,
    revision,
    entry,
    commit: commit.id,
    source,
    build: { note, folder },
    name: options.name,
  };
  checkIfNewer(request, options);
  const yields = !options.preview && (await yieldsToLive(context, view, request, options));
  if (!yields && view.retracted.has(revision)) throw retractedContent(revision, name);

  const counts = countChanges(build.files, base);
  const content = newContent(build, base);
  const bytes = content.files.reduce((sum, { size }) => sum + size, 0);
  if (!yields && !seemsDone(view, request, options)) {
    warnOfBuild(view, build, options);
    announce(view, request, { name, ...counts, bytes }, options);
    adviseOnBuild(view, build, base, options);
  }
  if (options.dryRun) foretellForBuild(view, build, base);

  const carrier = base && buildCommit(top, base.commit);
  const fill: StoreContent['fill'] = async (progress) => {
    const commits = [commit, carrier].flatMap((one) => one?.body ?? []);
    await packBuild(remote.store, build, commits, content, progress);
    // While the author was being asked, the build may have gone on.
    if (!options.yes) await checkUnchanged(build);
  };
  const requests = yields ? [] : [request];
  return release(
    context,
    view,
    {
      ...deploying(context, view, { subject: name, requests, hasYielded: yields }, options),
      sender: fromStore(context, remote, view, { fill, carrier: carrier?.id }),
      question: options.preview ? `Preview it on ${view.label}?` : `Deploy it to ${view.label}?`,
      unattended: true,
      moreJson: { files: counts, bytes, yielded: yields || undefined },
    },
    options,
  );
}
