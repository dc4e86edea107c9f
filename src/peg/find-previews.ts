import { labelOf } from '../model/preview-names.js';
import { looksLikeRevision } from '../model/revision.js';
import type { ReportedPreviewTag } from '../pipeline/report-format.js';
import { previewUrlOf } from '../sites/settings.js';
import type { RemoteView } from './remote/view.js';
import { hasPrefix, onlyRevision } from './select.js';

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
  const hostName =
    /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text).hostname : undefined;
  const wanted = hostName?.split('.', 1)[0] ?? text;
  // Each site has its own domain of previews, and two sites may have a preview of one name.
  const candidates = previews.filter(
    ({ tree }) =>
      !hostName ||
      new URL(previewUrlOf(settings.sites, tree, wanted) ?? text).hostname === hostName,
  );
  const named = candidates.filter(({ name }) => name === wanted);
  const labelled =
    named.length > 0 ? named : candidates.filter(({ name }) => name && labelOf(name) === wanted);
  if (labelled.length > 0) return labelled;

  const found = candidates.filter(
    ({ revision, name }) =>
      hasPrefix(revision, wanted) &&
      (looksLikeRevision(wanted) || (withShortStart && !hostName && name === undefined)),
  );
  if (found.length > 0) onlyRevision(found, text);
  return found;
}

/** One for each name, and one for each revision that has a preview with no name. Newest first. */
export function listedPreviews({ previews }: RemoteView): ReportedPreviewTag[] {
  const unnamed = previews.filter(({ name, url }) => name === undefined && url);
  const newest = new Map(unnamed.toReversed().map((one) => [one.revision, one]));
  return [...previews.filter(({ holdsName }) => holdsName), ...newest.values()].sort(
    (a, b) => b.date - a.date,
  );
}
