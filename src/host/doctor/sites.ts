/** Whether each site's URL serves its live entry. It asks only those URLs, and follows no redirect. */
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { errorCode, explain, Problem } from '../../model/problem.js';
import { osPath, shellWord } from '../../model/text.js';
import { treeOn } from '../../model/tree-on-disk.js';
import { ENTRY, LIVE, siteFolder } from '../../sites/layout.js';
import type { SiteSettings } from '../../sites/settings.js';
import type { HostContext } from '../context.js';

const TIMEOUT_MS = 10_000;
const INSTALL =
  "put the output of peghook server-config <nginx|caddy> in the web server's config, and reload it";

function cureFor(code: string): string {
  if (/^(ENOTFOUND|EAI_)/.test(code))
    return "point the name at this server in DNS, or correct the site's URL";
  if (/CERT|SSL|TLS|VERIFY/.test(code)) return 'give the web server a certificate for that name';
  return code === 'ECONNREFUSED'
    ? `start the web server; ${INSTALL}`
    : 'check the firewall, and that the name leads to this server';
}

async function ask(url: URL) {
  // Browsers take every name below localhost for this machine, and the system's resolver may not.
  const hostname = url.hostname.endsWith('.localhost')
    ? 'localhost'
    : url.hostname.replace(/[[\]]/g, '');
  const options = {
    hostname,
    headers: { host: url.host },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  };
  const request = (url.protocol === 'https:' ? https : http).get(url, { ...options, agent: false });
  const [response] = (await once(request, 'response')) as [http.IncomingMessage];
  return {
    status: response.statusCode ?? 0,
    location: response.headers.location,
    body: await buffer(response),
  };
}

async function checkServed({ root, repo }: HostContext, site: SiteSettings): Promise<void> {
  const { url, tree } = site;
  const [live] = treeOn(root.readTrees([tree]), tree).lines;
  if (!live)
    throw new Problem(`${url} has nothing to serve: the tree ${tree} has no revision`, 'deploy it');
  const expected = fs.readFileSync(osPath(root.path(tree, ...live)));
  const linked = root.path(siteFolder(site), LIVE, ENTRY);
  if (!fs.existsSync(linked) || !fs.readFileSync(linked).equals(expected))
    throw new Problem(
      `the links of ${url} do not lead to the live revision`,
      `run: peghook sync --full --repo ${shellWord(repo.folder)}`,
    );

  const { status, location, body } = await ask(new URL(`${url}/`)).catch((error: unknown) => {
    const code = errorCode(error) ?? (error as Error).message;
    throw new Problem(`${url} does not answer (${code})`, cureFor(code));
  });
  if (status === 200 && body.equals(expected)) return;
  if (location)
    throw new Problem(`${url} redirects to ${location}`, `make that the site's URL, or ${INSTALL}`);
  throw status === 200
    ? new Problem(
        `${url} serves another page than the live entry`,
        `${INSTALL}; if a CDN or a mirror answers, clear or sync it`,
      )
    : new Problem(
        `${url} answers ${status}`,
        `${INSTALL}; its user must be able to enter ${root.folder} and each folder above`,
      );
}

export async function checkSitesServed(host: HostContext): Promise<void> {
  const results = await Promise.allSettled(
    host.settings.sites.map((site) => checkServed(host, site)),
  );
  const faults = results.flatMap((result) =>
    result.status === 'rejected' ? explain(result.reason) : [],
  );
  if (faults.length === 0) return;
  const all = (key: 'cause' | 'cure') => [...new Set(faults.map((fault) => fault[key]))].join('; ');
  throw new Problem(all('cause'), all('cure'));
}
