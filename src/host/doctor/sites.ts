/** Whether the web server serves each site as its settings say. It asks only the sites' own URLs. */
import fs from 'node:fs';
import { errorCode, explain, Problem } from '../../model/problem.js';
import { few, osPath, shellWord } from '../../model/text.js';
import { treeOn } from '../../model/tree-on-disk.js';
import { noReloadStep } from '../../pipeline/reload.js';
import { liveRules } from '../../pipeline/rule-files.js';
import { parseAddress } from '../../sites/address.js';
import { ENTRY, LIVE, siteFolder } from '../../sites/layout.js';
import { parseProxy } from '../../sites/option-values.js';
import { sourcePattern } from '../../sites/rules/patterns.js';
import { settingsHash } from '../../sites/server/virtual-hosts.js';
import { aliasAddresses, type SiteSettings } from '../../sites/settings.js';
import type { HostContext } from '../context.js';
import { ask, parseProbe, probeUrl, type Response } from '../web-server/ask.js';
import { httpDirectives } from '../web-server/nginx-conf.js';
import { usualMainConfig } from '../web-server/programs.js';
import { need } from './shared.js';

export interface SiteCheckOptions {
  mainConfig?: string;
  allowEmpty?: boolean;
}

const INSTALL =
  "put the output of peghook server-config <nginx|caddy> in the web server's config, and reload it; --install does both";

const certificateCure = ({ hostname }: URL) =>
  `give the web server a certificate: Caddy gets one once DNS leads here; for nginx, install python3-certbot-nginx, and run: certbot --nginx -d ${hostname}`;

/** With no certificate, nginx serves an https site on port 80 alone. */
const isServedByHttp = ({ protocol, port, href }: URL) =>
  protocol === 'https:' &&
  port === '' &&
  ask(new URL(href.replace('https:', 'http:'))).then(parseProbe, () => false);

async function cureFor(code: string, target: URL): Promise<string> {
  if (/^(ENOTFOUND|EAI_)/.test(code))
    return "point the name at this server in DNS, or correct the site's URL with --from";
  if (/CERT|SSL|TLS|VERIFY|EPROTO/.test(code)) return certificateCure(target);
  if (code !== 'ECONNREFUSED') return 'check the firewall, and that the name leads to this server';
  return (await isServedByHttp(target))
    ? certificateCure(target)
    : `start the web server; ${INSTALL}`;
}

const answerOf = (url: string, target = new URL(`${url}/`)) =>
  ask(target).catch(async (error: unknown) => {
    const code = errorCode(error) ?? (error as Error).message;
    throw new Problem(`${url} does not answer (${code})`, await cureFor(code, target));
  });

/** Gives the bytes of the live entry, if there is one. */
function checkLinks({ root, repo }: HostContext, site: SiteSettings): Buffer | undefined {
  const { url, tree } = site;
  const [live] = treeOn(root.readTrees([tree]), tree).lines;
  if (!live) return undefined;
  const entry = fs.readFileSync(osPath(root.path(tree, ...live)));
  const linked = root.path(siteFolder(site), LIVE, ENTRY);
  need(
    fs.existsSync(linked) && fs.readFileSync(linked).equals(entry),
    `the links of ${url} do not lead to the live revision`,
    `run: peghook sync --full --repo ${shellWord(repo.folder)}`,
  );
  return entry;
}

function checkEntry({ root }: HostContext, url: string, response: Response, entry: Buffer): void {
  const { status, headers, body } = response;
  if (status === 200 && body.equals(entry)) return;
  if (headers.location)
    throw new Problem(
      `${url} redirects to ${headers.location}`,
      `make that the site's URL, or ${INSTALL}`,
    );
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

/** The true password is not known here. A wrong one shows whether the server can check any. */
async function checkPassword(url: string, line: string, { status }: Response): Promise<void> {
  need(status === 401, `${url} does not ask for its password`, INSTALL);
  const wrong = Object.assign(new URL(`${url}/`), { username: line.replace(/:.*/, '') });
  need(
    (await answerOf(url, wrong)).status === 401,
    `${url} cannot check a password`,
    "see the server's error log: its user must be able to read the site's folder, and nginx needs a libcrypt with bcrypt",
  );
}

/** A `server` block with any `add_header` of its own, as peghook's has, inherits none from the `http` block. */
function checkNginxHeaders(url: string, { headers }: Response, mainConfig?: string): void {
  if (!String(headers.server).startsWith('nginx')) return;
  let directives: string[][];
  try {
    directives = httpDirectives(mainConfig ?? usualMainConfig('nginx'));
  } catch {
    // That nginx runs on another machine.
    return;
  }
  const lost = directives.filter(
    ([directive, name = '']) => directive === 'add_header' && !(name.toLowerCase() in headers),
  );
  const flags = lost.map(
    ([, name = '', value = '']) => `--header ${shellWord(`${name}: ${value}`)}`,
  );
  need(
    lost.length === 0,
    `${url} does not send ${few(lost.map(([, name = '']) => name))}, which nginx's http block adds`,
    `run: peghook site ${shellWord(url)} --add ${flags.join(' ')}; then ${INSTALL}`,
  );
}

async function checkAliasesAndBackends(site: SiteSettings): Promise<void> {
  for (const { origin, path } of aliasAddresses(site)) {
    const { status, headers } = await answerOf(origin + path);
    need(headers.location, `the alias ${origin} answers ${status}, and does not redirect`, INSTALL);
  }
  for (const { path, backend } of (site.proxy ?? []).map(parseProxy)) {
    const url = parseAddress(site.url).origin + path;
    const { status } = await answerOf(url);
    need(status !== 502, `${url} gets no answer from ${backend}`, 'start that backend');
  }
}

/** Gives a note if the config is an older peghook's, or the admin's own, and does all that the site asks for. */
async function checkSite(host: HostContext, site: SiteSettings, options: SiteCheckOptions) {
  const { url, alias, header, proxy, password, previewPassword, include } = site;
  if (site.rules && !host.settings.reload) throw noReloadStep();
  for (const file of include ?? [])
    need(fs.existsSync(file), `${file} is missing, so the server cannot start`, 'put it back');
  const entry = checkLinks(host, site);
  need(
    entry ?? options.allowEmpty,
    `${url} has nothing to serve: the tree ${site.tree} has no revision`,
    'deploy it',
  );
  const loaded = parseProbe(await answerOf(url, probeUrl(url)));
  const needsOwnConfig = [
    alias,
    header,
    proxy,
    password,
    previewPassword,
    include,
    site.rules,
  ].some(Boolean);
  if (loaded ?? needsOwnConfig) {
    const isCurrent = loaded?.settingsHash === settingsHash(site);
    const cure = loaded
      ? INSTALL
      : `${INSTALL}; or if another machine answers, point the name at this one in DNS`;
    need(isCurrent, `the web server's config for ${url} is out of date`, cure);
  }
  if (!entry) return `nothing has been deployed to ${url} yet`;
  const { rules, hash = '' } = liveRules(host.root, site) ?? {};
  need(
    (loaded?.rulesHash ?? '') === hash,
    `the web server has not loaded the live rules of ${url}`,
    'reload it, and see that peghook.reload does so',
  );

  const response = await answerOf(url);
  const top = `${parseAddress(url).path}/`;
  const ruleForTop = rules?.redirects.find(({ source }) =>
    new RegExp(`${sourcePattern(source)}$`, 'u').test(top),
  );
  if (password) await checkPassword(url, password, response);
  else if (!ruleForTop?.isForced) checkEntry(host, url, response, entry);
  checkNginxHeaders(url, response, options.mainConfig);
  await checkAliasesAndBackends(site);
  return loaded
    ? []
    : `${url} is served by another config than peghook writes now; to bring it up to date, ${INSTALL}`;
}

export async function checkSitesServed(host: HostContext, options: SiteCheckOptions) {
  const results = await Promise.allSettled(
    host.settings.sites.map((site) => checkSite(host, site, options)),
  );
  const faults = results.flatMap((result) =>
    result.status === 'rejected' ? explain(result.reason) : [],
  );
  const all = (key: 'cause' | 'cure') => [...new Set(faults.map((fault) => fault[key]))].join('; ');
  if (faults.length > 0) throw new Problem(all('cause'), all('cure'));
  const notes = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  return notes.join('; ') || undefined;
}
