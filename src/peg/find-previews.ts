import { labelOf } from '../model/preview-names.js';
import { looksLikeRevision } from '../model/revision.js';
import type { ReportedPreviewTag } from '../pipeline/report-format.js';
import { previewAddress } from '../sites/settings.js';
import type { RemoteView } from './remote/view.js';
import { hasPrefix, onlyRevision } from './select.js';

/** The label in a preview's URL, and the tree that is previewed there. The scheme may be left out. */
function addressIn({ sites }: RemoteView['settings'], text: string) {
  const hasScheme = /^https?:\/\//i.test(text);
  const whole = hasScheme ? text : `https://${text}`;
  if (!URL.canParse(whole)) return undefined;
  const { hostname, pathname } = new URL(whole);
  const [label = ''] = hostname.split('.');
  const fitting = sites.flatMap((site) => {
    const { host, path = '' } = previewAddress(site) ?? {};
    const fits = host?.replace('*', label) === hostname && `${pathname}/`.startsWith(`${path}/`);
    return fits ? { tree: site.tree, path } : [];
  });
  // Of the sites at `/` and at `/docs`, the second serves `/docs/intro`.
  const [closest] = fitting.sort((a, b) => b.path.length - a.path.length);
  return closest || hasScheme ? { label, tree: closest?.tree } : undefined;
}

/**
 * The tags of the previews that `text` stands for: by a name or its label, or else by the start of a revision.
 * A URL gives either. No name looks like a revision, but a shorter text such as `94` may be a name that is gone.
 * So that counts as a revision only `withShortStart`, and then only for previews with no name.
 */
export function findPreviews(
  { previews, settings }: RemoteView,
  text: string,
  { withShortStart = false } = {},
): ReportedPreviewTag[] {
  const address = addressIn(settings, text);
  const wanted = address?.label ?? text;
  const candidates = previews.filter(({ tree }) => !address || tree === address.tree);
  const named = candidates.filter(({ name }) => name === wanted);
  const labelled =
    named.length > 0 ? named : candidates.filter(({ name }) => name && labelOf(name) === wanted);
  if (labelled.length > 0) return labelled;

  const found = candidates.filter(
    ({ revision, name }) =>
      hasPrefix(revision, wanted) &&
      (looksLikeRevision(wanted) || (withShortStart && !address && name === undefined)),
  );
  if (found.length > 0) onlyRevision(found, text);
  return found;
}

/** One for each name, and one for each revision that has a preview with no name. Newest first. */
export function listedPreviews({ previews }: RemoteView): ReportedPreviewTag[] {
  const unnamed = previews.filter(({ name, url }) => name === undefined && url);
  const newest = new Map([...unnamed].reverse().map((one) => [one.revision, one]));
  return [...previews.filter(({ holdsName }) => holdsName), ...newest.values()].sort(
    (a, b) => b.date - a.date,
  );
}
