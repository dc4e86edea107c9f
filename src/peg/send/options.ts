/** The flags of the commands that make tags, and which of them cannot work with this host. */
import { Problem, UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { siteArguments } from '../../sites/options.js';
import { previewedTrees } from '../../sites/settings.js';
import type { PegContext } from '../context.js';
import type { WriteOptions } from './write-root.js';

export interface ReleaseOptions extends WriteOptions {
  yes?: boolean;
  push: boolean;
  sign?: boolean;
  ifNewer?: boolean;
  preview?: boolean;
}

export function checkBuildOptions(
  { repo, remote, settings }: PegContext,
  options: ReleaseOptions,
): void {
  if (!options.push || options.arch) {
    throw new UsageError(
      `${options.arch ? '--arch' : '--no-push'} does not work for builds, which never enter the clone`,
      'leave it out; --dry-run shows what would be done',
    );
  }
  // A build sends only what one host lacks, and any other of the URLs could be a forge.
  if (remote && repo.urlsOf(remote.name).push.length > 1) {
    throw new UsageError(
      `${remote.label} has several push URLs, and a build goes to one host at a time`,
      'run peg once for each host, with --remote <URL>',
    );
  }
  if (settings.requireSigned && !options.sign && !options.dryRun)
    throw new Problem(`${remote?.label ?? ''} takes only signed tags`, 'pass --sign');
}

/** Refuses `--preview` where the host would ignore the tag. */
export function checkPreviews(
  { remote, settings }: PegContext,
  trees: string[],
  options: ReleaseOptions,
): void {
  if (!options.preview) return;
  if (!options.push || (options.arch ?? options.ifNewer))
    throw new UsageError(
      '--preview does not go with --no-push, --arch or --if-newer',
      'leave that out',
    );
  const without = trees.find((tree) => !previewedTrees(settings.sites).has(tree));
  if (without === undefined) return;
  const site = settings.sites.find(({ tree }) => tree === without);
  throw new Problem(
    `${remote?.label ?? 'the server'} has no previews of the tree ${without}`,
    `have the admin run: peghook site ${site ? siteArguments(site) : `<url> --tree ${shellWord(without)}`} --previews 'https://*.<a domain>'`,
  );
}
