import { resolve } from 'node:path';
import { ProgressBar } from '../../cli/progress.js';
import { configValue } from '../../model/git-config.js';
import { UsageError } from '../../model/problem.js';
import { ownerOf } from '../../pipeline/claim.js';
import { mirrorNamed, openRoot, type PipelineContext } from '../../pipeline/context.js';
import { deploy } from '../../pipeline/deploy.js';
import type { RunResult } from '../../pipeline/result.js';
import { envWithoutGit } from '../../system/process.js';
import type { CommonOptions, PegContext } from '../context.js';
import { readHistory } from '../remote/read.js';
import type { RemoteView } from '../remote/view.js';
import { speaker } from '../terminal.js';
import { ARCHIVE, writeArchive } from './archive.js';

export interface WriteOptions extends CommonOptions {
  full?: boolean;
  arch?: boolean;
  dryRun?: boolean;
  /** A local folder to write, in place of the server. */
  to?: string;
}

export interface Written {
  result: RunResult;
  /** What was new at the destination. */
  added: { tree: string; revision?: string }[];
}

export function pipelineContextFor(
  context: PegContext,
  { settings }: RemoteView,
  rsyncTarget?: string,
  to?: string,
): PipelineContext {
  const { repo, records, remote } = context;
  const root = to === undefined ? `${repo.folder}/peghook/site` : resolve(to);
  const owner = ownerOf(root);
  if (owner)
    throw new UsageError(
      `${owner} publishes to ${root}`,
      'deploy there by pushing to that repository',
    );
  const url =
    configValue(repo.config, `remote.${context.upstream?.remote ?? remote?.name ?? ''}.url`) ??
    repo.top;
  const rsyncOptions = { cwd: repo.top, env: envWithoutGit() };
  return {
    repo,
    records,
    // Only the host's own web server is configured for its sites, so their links are of no use here.
    settings: { ...settings, sites: [] },
    root: openRoot(repo, root),
    submodules: {
      baseUrl: url.startsWith('.') ? resolve(repo.top, url) : url,
      allowed: settings.allowSubmodule,
      anyUrl: true,
      findLocal: (commit) => repo.submoduleWith(commit),
    },
    mirrors: rsyncTarget
      ? [{ ...mirrorNamed(`rsync:${rsyncTarget}`, rsyncOptions), hasOtherWriters: true }]
      : [],
    remembersRuns: false,
    // An author's clock may be slow, and must not make good tags look as if from the future.
    clock: () => Infinity,
  };
}

/**
 * Runs the host's pipeline on this machine. Its content root is `--to`, or else a folder under `.git`,
 * of which `rsyncTarget` is a mirror.
 */
export async function writeRoot(
  context: PegContext,
  view: RemoteView,
  options: WriteOptions,
  rsyncTarget?: string,
  trees?: string[],
): Promise<Written> {
  const { full, dryRun, arch, to } = options;
  const say = speaker(options);
  const bar = new ProgressBar();
  const added: Written['added'] = [];
  for (;;) {
    const pipeline = pipelineContextFor(context, view, rsyncTarget, to);
    const tags = [...(await context.repo.tags())].join();
    const request = { trees, full, dryRun, liveOnly: !full, progress: bar.update };
    const result = await deploy(pipeline, request).finally(() => bar.clear());
    const wanted = result.outcomes.map(({ listed }) => (full ? listed : listed.slice(0, 1)));
    if (dryRun) {
      const due = wanted
        .flat()
        .filter(({ tree, revision }) => rsyncTarget ?? !pipeline.root.holds(tree, revision));
      for (const { tree, revision } of due)
        say(` + ${tree} -> ${revision} (dry run${rsyncTarget ? ', unless it is there' : ''})`);
      return { result, added: due.map(({ tree, revision }) => ({ tree, revision })) };
    }

    const outcome = rsyncTarget ? 'mirrored' : to === undefined ? undefined : 'published';
    for (const { tree, revision = '' } of result.events.filter(
      (event) => event.outcome === outcome && event.revision,
    )) {
      say(` + ${tree} -> ${revision}`, 'green');
      added.push({ tree, revision });
    }
    // The server has no lock. If a colleague deployed meanwhile, our index may have replaced theirs.
    if (rsyncTarget) await readHistory(context);
    if (tags !== [...(await context.repo.tags())].join()) continue;

    if (arch) {
      await writeArchive(pipeline.root, wanted, `${context.repo.top}/${ARCHIVE}`);
      say(`Wrote ${context.repo.top}/${ARCHIVE}`);
    }
    return { result, added };
  }
}
