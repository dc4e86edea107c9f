/** The steps that the server still lacks. Each can be repeated, and a finished server lacks none. */
import { hasCiKey, type PublicKey } from '../../model/ci-key.js';
import { Problem, type Explanation } from '../../model/problem.js';
import type { HashName } from '../../model/revision.js';
import { shellWord } from '../../model/text.js';
import { passwordsNamedIn, siteFlags, type SiteOptions } from '../../sites/options.js';
import type { ServerName } from '../../sites/server/server-options.js';
import { checkApart, type SiteSettings } from '../../sites/settings.js';
import type { RepoFacts, ServerFacts, WebServerFacts } from './look.js';
import { installCommand, missingPackages } from './packages.js';
import { siteIn, siteWith, type SiteUrls } from './site.js';
import { programHash, programIn, uploadScript } from './upload.js';
import {
  checkNamesAreFree,
  checkPorts,
  chooseWebServer,
  isRunning,
  otherConfigFor,
} from './web-server.js';

/** A new repository keeps this many revisions, and any that was replaced in this many days. */
const KEEP = '10';
const KEEP_DAYS = '14';

export interface Step {
  name: string;
  /** For the person who is asked to agree. */
  what: string;
  /** What an admin would type. The step that sends peghook has a `script` in its place. */
  command?: string;
  script?: string;
  needsRoot?: boolean;
}

export interface Wishes extends SiteUrls {
  flags: Partial<SiteOptions>;
  server?: ServerName;
  ciKey?: PublicKey;
  hash: HashName;
}

/** A `peghook` command for the server. Root's PATH would not lead to a Node in, say, the login's home. */
export function peghookOn({ prefix, programs }: ServerFacts, ...words: string[]): string {
  const node = programs.get('node') ?? '/usr/bin/node';
  const start = /^\/usr(\/local)?\/bin\//.test(node) ? [] : [node];
  return [...start, programIn(prefix), ...words].map(shellWord).join(' ');
}

function systemSteps(facts: ServerFacts, server: WebServerFacts, owner: string): Step[] {
  const steps: Step[] = [];
  const packages = missingPackages(facts, server.name, owner);
  if (facts.programHash !== programHash()) {
    const what = `Put this version of peghook in ${facts.prefix}`;
    steps.push({ name: 'send', what, script: uploadScript(facts.prefix) });
  }
  if (packages.length > 0) {
    const what = `Install the packages ${packages.join(', ')}`;
    steps.push({ name: 'packages', what, command: installCommand(packages), needsRoot: true });
  }
  if (isRunning(server)) return steps;
  if (!facts.system.hasSystemd) {
    throw new Problem(
      `${server.name} is not running on the server, and there is no systemd to start it`,
      'install and start it there, and run this again',
    );
  }
  const command = `systemctl enable --now ${server.name}`;
  return [...steps, { name: 'start', what: `Start ${server.name}`, command, needsRoot: true }];
}

/** What the steps for one site are worked out from. */
interface Situation extends Wishes {
  facts: ServerFacts;
  repo: RepoFacts;
  webServer: WebServerFacts;
  /** The site as it is now, if it is there, and as it is to be. */
  before?: SiteSettings;
  site: SiteSettings;
}

/** The step that runs `peghook <name>`. Any such step needs root if the repository is another user's. */
function hostStep(
  { facts, repo }: Situation,
  [name, ...words]: [string, ...string[]],
  what: string,
  needsRoot = false,
): Step {
  const repoFlag = name === 'install' ? [] : ['--repo', repo.path];
  const command = peghookOn(facts, name, ...words, ...repoFlag);
  return { name, what, command, needsRoot: needsRoot || repo.owner !== facts.user };
}

const isFirstSite = ({ repo }: Situation) => repo.settings.sites.length === 0;

function installStep(at: Situation): Step | false {
  const { path, owner, settings } = at.repo;
  if (settings.root !== undefined) {
    // With no site yet, the last install may have been cut short.
    const isDue = isFirstSite(at) || at.repo.programHash !== programHash();
    const what = `Install this version of peghook in ${path}`;
    return isDue && hostStep(at, ['install', path, settings.root], what);
  }
  const root = path.replace(/\.git$/, '.www');
  const flags = [
    '--owner',
    owner,
    '--object-format',
    at.hash,
    '--keep',
    KEEP,
    '--keep-days',
    KEEP_DAYS,
  ];
  const what = `Make ${path}, to keep ${KEEP} deploys and ${KEEP_DAYS} days`;
  return hostStep(at, ['install', path, root, ...flags], what, true);
}

/** It comes before the site's step. So a site that is there has had its timer, and a timer that was removed stays so. */
const timerStep = (at: Situation) =>
  isFirstSite(at) &&
  at.facts.system.hasSystemd &&
  hostStep(at, ['timer'], 'Add an hourly timer that deletes older deploys', true);

function reloadStep(at: Situation): Step | false {
  const { name } = at.webServer;
  const isDue = at.site.rules === true && !at.repo.settings.reload;
  const what = `Let a deploy reload ${name}, for _redirects and _headers`;
  return isDue && hostStep(at, ['allow-reload', name], what, name === 'nginx');
}

const changesSite = ({ site, before, flags }: Situation) =>
  JSON.stringify(site) !== JSON.stringify(before) || passwordsNamedIn(flags).length > 0;

function siteStep(at: Situation): Step | false {
  const { url, before } = at;
  const words = [url, ...siteFlags(at.flags)];
  const shown = words.map(shellWord).join(' ');
  if (!before) return hostStep(at, ['site', ...words], `Set up the site ${shown}`);
  // Nothing serves a moved site until the next step, which needs root. So without root, neither is begun.
  if (before.url !== url)
    return hostStep(
      at,
      ['site', ...words, '--from', before.url],
      `Move ${before.url} to ${shown}`,
      true,
    );
  return changesSite(at) && hostStep(at, ['site', ...words, '--add'], `Change the site ${shown}`);
}

function configStep(at: Situation): Step | false {
  const { name } = at.webServer;
  // Only this version of peghook can tell whether the config is what it would write.
  const isCurrent = at.facts.programHash === programHash() && at.repo.configured.includes(name);
  const what = `Write the site's config for ${name}, and reload it`;
  return (
    (changesSite(at) || !isCurrent) &&
    hostStep(at, ['server-config', name, '--install'], what, true)
  );
}

function ciKeyStep(at: Situation): Step | false {
  const { ciKey, repo } = at;
  if (!ciKey || hasCiKey(repo.authorizedKeys, repo.path, ciKey)) return false;
  return hostStep(at, ['ci-key', ciKey.text], 'Add the CI key, which can only deploy this site');
}

/** It throws, before anything has changed, if the server has no room for the site. `left` is what no step can do. */
export function stepsFor(facts: ServerFacts, repo: RepoFacts, wishes: Wishes) {
  const before = siteIn(repo, wishes);
  const site = siteWith(wishes.url, wishes.flags, before);
  const webServer = chooseWebServer(facts, wishes.server);
  const at = { ...wishes, facts, repo, webServer, before, site };
  const first = systemSteps(facts, webServer, repo.owner);
  checkPorts(facts, webServer, site);
  checkApart(
    [...repo.settings.sites.filter((other) => other !== before), site],
    'choose another URL',
  );
  // Before there was server-config --install, the admin put each config in place.
  const handPlaced = repo.settings.sites
    .map((one) => otherConfigFor(one, webServer, repo.path))
    .find(Boolean);
  if (!(before && handPlaced)) checkNamesAreFree(site, webServer, repo.path);

  const steps = [
    ...first,
    installStep(at),
    timerStep(at),
    reloadStep(at),
    siteStep(at),
    !handPlaced && configStep(at),
    ciKeyStep(at),
  ].filter((step) => step !== false);

  const left: Explanation[] = [];
  if (handPlaced) {
    left.push({
      cause: `${handPlaced.file} serves ${handPlaced.host}, and stays as it is, since peghook did not put it there`,
      cure: "to have the config follow the site's settings, take the site out of that file, and run this again",
    });
  }
  if (isFirstSite(at) && !facts.system.hasSystemd) {
    const [sync, prune] = [['sync'], ['prune', '--if-due']].map((words) =>
      peghookOn(facts, ...words, '--repo', repo.path),
    ) as [string, string];
    const cure = `have cron run this every hour: ${sync}; ${prune}`;
    left.push({ cause: 'the server has no systemd, so nothing frees its disk', cure });
  }
  return { steps, left, site, server: webServer.name };
}
