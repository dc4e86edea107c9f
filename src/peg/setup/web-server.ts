/** Which web server to use, and whether it has room for the site. `server-config --install` checks again, and exactly. */
import { Problem, UsageError } from '../../model/problem.js';
import { parseAddress, type Address } from '../../sites/address.js';
import { nameInEtc } from '../../sites/layout.js';
import type { ServerName } from '../../sites/server/server-options.js';
import { aliasAddresses, type SiteSettings } from '../../sites/settings.js';
import type { ServerFacts, WebServerFacts } from './look.js';

export const isRunning = ({ uids }: WebServerFacts): boolean => uids.length > 0;

/** The one that is named, or else the one that runs, or else the one that is installed, or else Caddy. */
export function chooseWebServer({ webServers }: ServerFacts, named?: ServerName): WebServerFacts {
  const installed = webServers.filter(({ isInstalled }) => isInstalled);
  const [first, second] =
    [
      webServers.filter(({ name }) => name === named),
      installed.filter(isRunning),
      installed,
      webServers.filter(({ name }) => name === 'caddy'),
    ].find((choices) => choices.length > 0) ?? [];
  if (first && !second) return first;
  throw new UsageError('the server has both Caddy and nginx', 'choose one with --server');
}

const addressesOf = (site: SiteSettings): Address[] => [
  parseAddress(site.url),
  ...aliasAddresses(site),
  ...(site.previews ? [parseAddress(site.previews, true)] : []),
];

const mentionsPort = (text: string, port: number) =>
  new RegExp(`[\\s:]${port}\\b(?!\\.)`).test(text);

export function checkPorts({ listening }: ServerFacts, server: WebServerFacts, site: SiteSettings) {
  const ports = addressesOf(site).map(({ port }) => port);
  // An https site needs port 80 too, and so does the config that either package comes with.
  if (ports.includes(443) || !server.isInstalled) ports.push(80);
  // Caddy has a user of its own. The sockets of nginx are root's, as are those of many programs.
  const isServers = (port: number, uid: string) =>
    server.uids.includes(uid) &&
    (server.name === 'caddy' || server.lines.some(({ text }) => mentionsPort(text, port)));
  const taken = listening.find(({ port, uid }) => ports.includes(port) && !isServers(port, uid));
  if (!taken) return;
  throw new Problem(
    `port ${taken.port} of the server is in use by another program than ${server.name}`,
    `stop that program, or if it is Caddy or nginx, name it with --server; this shows it: sudo ss -ltnp sport = :${taken.port}`,
  );
}

/** A file of the server's config that has one of the site's names, and that peghook did not write for `repo`. */
export function otherConfigFor(site: SiteSettings, { lines }: WebServerFacts, repo: string) {
  const others = lines.filter(({ file }) => !file.includes(nameInEtc(repo)));
  // A line is such as `server_name example.com;` or `https://example.com:8443, www.example.com {`.
  const namesIn = (text: string) =>
    text
      .toLowerCase()
      .split(/[\s,;"]+/)
      .map((word) => word.replace(/^https?:\/\/|(:\d+)?(\/.*)?$/g, ''));
  for (const { host, port } of addressesOf(site)) {
    const hasPort = (file: string) =>
      [80, 443].includes(port) ||
      others.some((line) => line.file === file && mentionsPort(line.text, port));
    const line = others.find(({ file, text }) => namesIn(text).includes(host) && hasPort(file));
    if (line) return { host, file: line.file };
  }
  return undefined;
}

export function checkNamesAreFree(site: SiteSettings, server: WebServerFacts, repo: string): void {
  const taken = otherConfigFor(site, server, repo);
  if (!taken) return;
  throw new UsageError(
    `another site has the name ${taken.host}: it is in ${taken.file} on the server`,
    'choose another name, or take the old site out of that file, and run this again',
  );
}
