/** `peg deploy --dir`. */
import { ProgressBar } from '../../cli/progress.js';
import type { BuildStore } from '../../git/build-store.js';
import { buildCommit, type SourceCommit } from '../../model/builds.js';
import { allEnded } from '../../model/groups.js';
import { UsageError } from '../../model/problem.js';
import { urlOf } from '../../sites/settings.js';
import { RETRACTION } from '../../model/tags.js';
import { few, shellWord } from '../../model/text.js';
import type { PegContext } from '../context.js';
import type { DeployRemote } from '../remote/deploy-remote.js';
import { liveRevision, type History } from '../remote/view.js';
import { mayReplace } from '../send/if-newer.js';
import { nothingToDo } from '../send/outcome.js';
import { noRemote } from '../send/push.js';
import { checkBuildOptions, checkPreviews, type ReleaseOptions } from '../send/options.js';
import { release, retractedContent } from '../send/release.js';
import { fromTop } from '../select.js';
import { speaker, warning } from '../terminal.js';
import { warnOfSecrets } from '../send/warnings.js';
import { countChanges, fetchBase } from '../remote/base.js';
import { hashFolder, packBuild } from '../build/content.js';
import { scanFolder, type BuildFolder, type BuildRequest } from '../build/folder.js';

export interface BuildOptions extends ReleaseOptions {
  message?: string;
}

/** A build must not reach a forge, which would keep it for good. */
export async function contactHost(context: PegContext): Promise<DeployRemote> {
  const { remote } = context;
  await context.contact();
  if (remote && (await remote.isHost({ fresh: true }))) return remote;
  if (context.rsyncTarget) {
    throw new UsageError(
      'a build needs a peghook host, and the host of .pegit.json is written with rsync',
      'have the admin run install.sh there, and name its repository with --remote',
    );
  }
  if (!remote) throw noRemote();
  throw new UsageError(
    `${remote.label} is not a peghook host, and a build goes to no other remote`,
    'name the host with --remote <name or URL>, or have the admin run install.sh there',
  );
}

async function sourceOfBuild(
  context: PegContext,
  folder: BuildFolder,
): Promise<SourceCommit | undefined> {
  const { repo } = context;
  const head = await repo.objects.find('HEAD');
  if (!head) return undefined;
  const inClone = fromTop(context, folder.path);
  const isInside = inClone !== '.' && !`${inClone}/`.startsWith('../');
  const [{ date, subject }, { dirty }] = await Promise.all([
    repo.objects.commit(head),
    repo.status(isInside ? inClone : undefined),
  ]);
  return { commit: head, date, subject, dirty: dirty.length > 0 };
}

async function deployFolder(
  context: PegContext,
  history: History,
  store: BuildStore,
  folder: BuildFolder,
  options: BuildOptions,
) {
  const { tree, name } = folder;
  const host = store.remote.label;
  const say = speaker(options);
  const bar = new ProgressBar();
  const live = liveRevision(history.view, tree);
  const [base, source, , build] = await allEnded([
    live?.tag ? fetchBase(store, live.tag, tree) : undefined,
    sourceOfBuild(context, folder),
    store.identity(),
    hashFolder(store.hash, folder, bar.update).finally(() => bar.clear()),
  ]);
  const { revision, entry, files, top } = build;

  if (!options.preview && !(await mayReplace(context, tree, source, base?.source, options)))
    return nothingToDo(context, options, `Nothing deployed: what is live on ${host} is newer.`);
  if (context.remote?.tags?.has(RETRACTION + revision)) throw retractedContent(revision, name);
  // Under --if-newer, the same bytes from a newer commit get a tag, so that later jobs compare with that.
  const isSame =
    !options.preview &&
    live?.revision === revision &&
    live.entry === entry &&
    live.tag !== undefined &&
    !history.isBehind;
  if (isSame && (!options.ifNewer || source?.commit === base?.source?.commit))
    return nothingToDo(context, options, `Nothing to deploy: ${name} is live on ${host}.`);

  const counts = countChanges(files, base);
  if (folder.leftOut.length > 0) say(`Left out, as git's own files: ${few(folder.leftOut)}`);
  warnOfSecrets(
    name,
    files.map(({ path }) => path),
  );
  const { sites } = context.settings;
  if (!live && sites.length > 0 && !urlOf(sites, tree)) {
    const served = few(sites.map((site) => shellWord(site.tree)));
    warning(
      `no site of ${host} serves the tree ${tree}`,
      `if one of these is meant, pass it to --tree: ${served}`,
    );
  }
  const { added, changed, removed } = counts;
  say(
    `${name} goes to ${host} as the tree ${shellWord(tree)}: ${added} added, ${changed} changed, ${removed} removed.`,
  );

  const commit = buildCommit(top);
  const carrier = base && buildCommit(top, base.commit);
  const commits = [commit, carrier].flatMap((one) => one?.body ?? []);
  const note = options.message?.trim() ? options.message : `Deploy ${name}`;
  const change = {
    tree,
    revision,
    entry,
    commit: commit.id,
    build: { note, source },
  };
  return release(context, history, [change], options, {
    question: options.preview ? `Preview it on ${host}?` : `Deploy it to ${host}?`,
    unattended: true,
    moreJson: { files: counts },
    upload: {
      store,
      carrier: carrier?.id,
      fill: (progress) => packBuild(store, build, commits, base, progress),
    },
  });
}

export async function deployBuild(
  context: PegContext,
  request: BuildRequest,
  options: BuildOptions,
) {
  const remote = await contactHost(context);
  checkBuildOptions(context, options);
  checkPreviews(context, [request.tree], options);
  const folder = scanFolder(request, context.settings);
  // A host with no report is an older peghook. What is live there must be worked out from its tags.
  if (!remote.report) await context.fetchTags({ beforeChange: true });
  const history = await context.history({ byReport: true });
  return remote.withStore((store) => deployFolder(context, history, store, folder, options));
}
