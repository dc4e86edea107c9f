/** Git's rule: each `../` takes one part off the URL of the repository that holds the submodule. */
export function resolveUrl(url: string, base: string): string {
  if (!/^\.\.?\//.test(url)) return url;
  let folder = base.replace(/\/+$/, '');
  let separator = '/';
  let rest = url;
  for (let step; (step = /^\.\.?\//.exec(rest)?.[0]); rest = rest.slice(step.length)) {
    if (step === './') continue;
    const cut = folder.includes('/') ? folder.lastIndexOf('/') : folder.lastIndexOf(':');
    // A `..` that would go above the host name stays in, so that `isPlainUrl` refuses the result.
    if (cut < 0 || folder.slice(0, cut).endsWith(':/')) break;
    separator = folder.charAt(cut);
    folder = folder.slice(0, cut);
  }
  return `${folder}${separator}${rest}`.replace(/\/$/, '');
}

/**
 * Whether a URL leads where it seems to. Dot segments, escapes, queries and fragments could carry
 * it to a place that the admin's glob does not mean; a dash or `::` would be an option or a helper.
 */
export const isPlainUrl = (url: string): boolean =>
  /^(\/|[^/]+:)/.test(url) &&
  !/^-|^[^/]*::|[\p{Cc}\p{Cs}\\?#]|%(2[ef5]|5c|[01])|[/:]\.\.?(\/|$)/iu.test(url) &&
  !/^\w+:\/\/[^/]*%/.test(url);
