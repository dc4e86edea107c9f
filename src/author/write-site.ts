import { resolve } from 'node:path';
import { ProgressBar } from '../cli/progress.js';
import type { Context } from '../deploy/context.js';
import type { Ledger } from '../deploy/ledger.js';
import { deploy } from '../deploy/pipeline.js';
import { configValue } from '../model/config.js';
import { UsageError } from '../model/problem.js';
import { Site } from '../site/site.js';
import { ownerOf } from '../site/staging.js';
import { ARCHIVE, writeArchive } from './archive.js';
import type { Author, CommonOptions } from './author.js';
import { speaker } from './terminal.js';

export interface SiteOptions extends CommonOptions {
  full?: boolean;
  arch?: boolean;
  dryRun?: boolean;
  /** A local folder to write, in place of the server. */
  to?: string;
}

export interface Written {
  ledger: Ledger;
  /** What was new at the destination. */
  added: { tree: string; revision?: string }[];
}

export function contextFor(author: Author, host?: string, to?: string): Context {
  const { repo, state, remote } = author;
  const root = to === undefined ? `${repo.folder}/peghook/site` : resolve(to);
  const owner = ownerOf(root);
  if (owner)
    throw new UsageError(
      `${owner} publishes to ${root}`,
      'deploy there by pushing to that repository',
    );
  const url =
    configValue(repo.config, `remote.${author.upstream?.remote ?? remote?.name ?? ''}.url`) ??
    repo.top;
  return {
    repo,
    state,
    settings: { ...author.settings, mirror: host ? [`rsync:${host}`] : [] },
    site: new Site(root, repo.hash),
    url: url.startsWith('.') ? resolve(repo.top, url) : url,
    ownSubmodules: (commit) => repo.submoduleWith(commit),
  };
}

/**
 * Runs the host's own pipeline here: into `--to`, or else into a copy of the site under `.git`,
 * of which `host` is a mirror.
 */
export async function writeSite(
  author: Author,
  options: SiteOptions,
  host?: string,
  trees?: string[],
): Promise<Written> {
  const { full, dryRun, arch, to } = options;
  const say = speaker(options);
  const bar = new ProgressBar();
  const added: Written['added'] = [];
  for (;;) {
    const context = { ...contextFor(author, host, to), progress: bar.update };
    const tags = [...(await author.repo.tags())].join();
    const ledger = await deploy(context, { trees, full, dryRun, liveOnly: !full }).finally(() =>
      bar.clear(),
    );
    if (dryRun) {
      const due = host ? ledger.trees.flatMap(({ kept }) => ledger.wanted(kept)) : ledger.missing;
      for (const { tree, revision } of due)
        say(` + ${tree} -> ${revision} (dry run${host ? ', unless it is there' : ''})`);
      return { ledger, added: due.map(({ tree, revision }) => ({ tree, revision })) };
    }

    const outcome = host ? 'mirrored' : to === undefined ? undefined : 'published';
    for (const { tree, revision = '' } of ledger.events.filter(
      (event) => event.outcome === outcome,
    )) {
      say(` + ${tree} -> ${revision}`, 'green');
      added.push({ tree, revision });
    }
    // The server has no lock. If a colleague deployed meanwhile, our index may have replaced theirs.
    if (host) await author.fetch();
    if (tags !== [...(await author.repo.tags())].join()) continue;

    if (arch) {
      await writeArchive(context.site, ledger, `${author.repo.top}/${ARCHIVE}`);
      say(`Wrote ${author.repo.top}/${ARCHIVE}`);
    }
    return { ledger, added };
  }
}
