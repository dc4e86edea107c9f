/** The flags of the commands that make tags, and which of them cannot work with this host. */
import { currentDate } from '../../model/order.js';
import { nameRefusal } from '../../model/preview-names.js';
import { Problem, UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { siteArguments } from '../../sites/options.js';
import { previewedTrees } from '../../sites/settings.js';
import type { PegContext } from '../context.js';
import type { RemoteView } from '../remote/view.js';
import type { OutputOptions } from './host-output.js';
import type { WriteOptions } from './write-root.js';

export interface ReleaseOptions extends WriteOptions, OutputOptions {
  yes?: boolean;
  push: boolean;
  sign?: boolean;
  ifNewer?: boolean;
  preview?: boolean;
  name?: string;
}

export function checkBuildOptions(
  { repo, remote }: PegContext,
  view: RemoteView,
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
      `${view.label} has several push URLs, and a build goes to one host at a time`,
      'run peg once for each host, with --remote <URL>',
    );
  }
  if (view.settings.requireSigned && !options.sign && !options.dryRun)
    throw new Problem(`${view.label} takes only signed tags`, 'pass --sign');
}

/** The checks of `--preview` and `--name` that need no host. */
export function checkPreviewFlags({ preview, name, push, arch, ifNewer }: ReleaseOptions): void {
  if (preview && (!push || (arch ?? ifNewer)))
    throw new UsageError(
      'a preview does not go with --no-push, --arch or --if-newer',
      'leave that out',
    );
  const refusal = name === undefined ? undefined : nameRefusal(name);
  if (refusal) throw new UsageError(refusal.message, refusal.cure);
}

/** Refuses a preview that the host would ignore, or would not show under its name. */
export function checkPreviews(
  view: RemoteView,
  trees: string[],
  { preview, name }: ReleaseOptions,
): void {
  if (!preview) return;
  const { kind, label, settings, previews } = view;
  if (kind === 'oldHost' || (kind === 'reportingHost' && name !== undefined)) {
    throw new Problem(
      `the peghook of ${label} is too old for previews${name === undefined ? '' : ' with names'}`,
      `have the admin upgrade it, by running install.sh again${kind === 'oldHost' ? '' : '; or pass --preview in place of --name'}`,
    );
  }
  const without = trees.find((tree) => !previewedTrees(settings.sites).has(tree));
  if (without !== undefined) {
    const site = settings.sites.find(({ tree }) => tree === without);
    throw new Problem(
      `${label} has no previews of the tree ${without}`,
      `add --previews to your peg setup line, or have the admin run: peghook site ${site ? siteArguments(site) : `<url> --tree ${shellWord(without)}`} --previews 'https://*.<a domain>'`,
    );
  }
  const taken = previews
    .filter(({ tree, expires }) => trees.includes(tree) && expires > currentDate())
    .flatMap((one) => one.name ?? [])
    .reverse();
  const refusal = name === undefined ? undefined : nameRefusal(name, taken);
  if (refusal) throw refusal;
}
