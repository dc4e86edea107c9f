/** Which repository serves the site, and with which options. */
import { UsageError } from '../../model/problem.js';
import { shellWord } from '../../model/text.js';
import { makeSite, passwordsNamedIn, textsOf, type SiteOptions } from '../../sites/options.js';
import { checkTogether, type SiteSettings } from '../../sites/settings.js';
import { gitUrl, type ServerAddress } from './login.js';
import type { RepoFacts } from './look.js';

/** Such as `/srv/peghook/example.com-docs.git`. A home folder will not do, since a web server may not enter it. */
export function usualRepoPath(url: string): string {
  const name = url.replace(/^https?:\/\//, '').replace(/[^\w.-]+/g, '-');
  return `/srv/peghook/${name}.git`;
}

/** A site's URL, and the one that it moves from. */
export interface SiteUrls {
  url: string;
  from?: string;
}

/** The site as it is now. One that differs only in `http` and `https` is the same site, and moves. */
export function siteIn({ settings }: RepoFacts, { url, from }: SiteUrls): SiteSettings | undefined {
  const otherScheme = url.replace(/^https?/, (scheme) => (scheme === 'http' ? 'https' : 'http'));
  const at = (one: string) => settings.sites.find((site) => site.url === one);
  return at(url) ?? at(from ?? otherScheme);
}

/** `own` are the repositories on this server that the project's remotes name. */
export function chooseRepo(
  address: ServerAddress,
  urls: SiteUrls,
  usual: RepoFacts,
  own: RepoFacts[],
) {
  const hosts = own.filter(({ settings }) => settings.root !== undefined);
  const chosen = hosts.find((repo) => siteIn(repo, urls));
  if (chosen) return chosen;
  if (urls.from !== undefined) {
    throw new UsageError(
      `this project has no site at ${urls.from} on that server`,
      'give --from the URL that peg status shows',
    );
  }
  if (usual.settings.sites.length === 0) return hosts[0] ?? usual;
  if (hosts.some(({ path }) => path === usual.path)) return usual;
  const remote = gitUrl({ ...address, user: usual.owner }, usual.path);
  throw new UsageError(
    `another site has that name: it is deployed to ${usual.path}, which this project does not name`,
    `choose another URL; or if it is this project's site, first run: peg config --remote ${shellWord(remote)}`,
  );
}

/** The site that `peghook site --add` would make of `before` and the flags. It throws as that would. */
export function siteWith(
  url: string,
  flags: Partial<SiteOptions>,
  before?: SiteSettings,
): SiteSettings {
  const site = makeSite(url, ({ key, isPassword }) => [
    ...textsOf(before?.[key]),
    ...(isPassword ? [] : textsOf(flags[key])),
  ]);
  if (before && before.tree !== site.tree) {
    throw new UsageError(
      `${url} already serves the tree ${before.tree}`,
      'leave out --tree, or choose another URL',
    );
  }
  // A password has no hash yet, so its user's name stands in.
  for (const { key, user } of passwordsNamedIn(flags)) Object.assign(site, { [key]: user });
  checkTogether(site);
  return site;
}
