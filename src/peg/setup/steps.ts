/** The steps that the server still lacks. Each can be repeated, and a finished server lacks none. */
import { hasCiKey, type PublicKey } from '../../model/ci-key.js';
import { Problem, UsageError, type Explanation } from '../../model/problem.js';
import type { HashName } from '../../model/revision.js';
import { shellWord } from '../../model/text.js';
import { passwordsNamedIn, siteFlags, type SiteOptions } from '../../sites/options.js';
import type { ServerName } from '../../sites/server/server-options.js';
import { checkApart } from '../../sites/settings.js';
import type { RepoFacts, ServerFacts, WebServerFacts } from './look.js';
import { installCommand, missingPackages } from './packages.js';
import { siteIn, siteWith } from './site.js';
import { programHash, programIn, uploadScript } from './upload.js';
import { checkPorts, chooseWebServer, isRunning, otherConfigFor } from './web-server.js';

/** A new repository keeps this many revisions, and any that was replaced in this many days. */
const KEEP = 10;
const KEEP_DAYS = 14;

export interface Step {
  name: string;
  /** For the person who is asked to agree. */
  what: string;
  /** What an admin would type. The step that sends peghook has a `script` in its place. */
  command?: string;
  script?: string;
  needsRoot?: boolean;
}

export interface Wishes {
  url: string;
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

/** It throws, before anything has changed, if the server has no room for the site. `left` is what no step can do. */
export function stepsFor(facts: ServerFacts, repo: RepoFacts, wishes: Wishes) {
  const { url, flags, ciKey } = wishes;
  const { path, owner, settings } = repo;
  const before = siteIn(repo, url);
  const site = siteWith(url, flags, before);
  const server = chooseWebServer(facts, wishes.server);
  const steps = systemSteps(facts, server, owner);
  const left: Explanation[] = [];
  const add = (name: string, what: string, words: string[], needsRoot = owner !== facts.user) => {
    const repoFlag = name === 'install' ? [] : ['--repo', path];
    steps.push({ name, what, command: peghookOn(facts, name, ...words, ...repoFlag), needsRoot });
  };

  checkPorts(facts, server, site);
  checkApart([...settings.sites.filter((other) => other !== before), site], 'choose another URL');
  // With releases that had no --install, the admin put each site's config in place.
  const handPlaced = settings.sites.map((one) => otherConfigFor(one, server, path)).find(Boolean);
  const taken = otherConfigFor(site, server, path);
  if (taken && !(before && handPlaced)) {
    throw new UsageError(
      `another site has the name ${taken.host}: it is in ${taken.file} on the server`,
      'choose another name, or take the old site out of that file, and run this again',
    );
  }

  const root = settings.root ?? path.replace(/\.git$/, '.www');
  if (settings.root === undefined) {
    const keeping = ['--keep', String(KEEP), '--keep-days', String(KEEP_DAYS)];
    const what = `Make the repository ${path} for ${owner}. It keeps the last ${KEEP} deploys, and all of the last ${KEEP_DAYS} days`;
    add(
      'install',
      what,
      [path, root, '--owner', owner, '--object-format', wishes.hash, ...keeping],
      true,
    );
  } else if (!before || repo.programHash !== programHash())
    add('install', `Install this version of peghook in ${path}`, [path, root]);

  // The timer comes before the site. So a site that is there has had its timer, and one that was removed stays so.
  if (!before && facts.system.hasSystemd)
    add('timer', 'Add a timer that syncs, and frees the disk of old deploys, every hour', [], true);
  else if (!before) {
    const commands = ['sync', 'prune --if-due'].map((words) =>
      peghookOn(facts, ...words.split(' '), '--repo', path),
    );
    left.push({
      cause: 'the server has no systemd, so nothing frees its disk',
      cure: `have cron run, every hour: ${commands.join('; ')}`,
    });
  }
  if (site.rules && !settings.reload) {
    const what = `Let a deploy reload ${server.name}, for _redirects and _headers`;
    add('allow-reload', what, [server.name], server.name === 'nginx' || owner !== facts.user);
  }
  const isChanged =
    JSON.stringify(site) !== JSON.stringify(before) || passwordsNamedIn(flags).length > 0;
  if (isChanged) {
    const what = `${before ? 'Change' : 'Set up'} the site ${[url, ...siteFlags(flags)].map(shellWord).join(' ')}`;
    add('site', what, [url, ...(before ? ['--add'] : []), ...siteFlags(flags)]);
  }

  const isConfigured = facts.programHash === programHash() && repo.configured.includes(server.name);
  if (handPlaced) {
    left.push({
      cause: `${handPlaced.file} serves ${handPlaced.host}, and stays as it is, since peghook did not put it there`,
      cure: "to have the config follow the site's settings, take the site out of that file, and run this again",
    });
  } else if (isChanged || !isConfigured)
    add(
      'server-config',
      `Write the site's config for ${server.name}, and reload it`,
      [server.name, '--install'],
      true,
    );

  if (ciKey && !hasCiKey(repo.authorizedKeys, path, ciKey))
    add('ci-key', 'Add the CI key, which can deploy this site and do nothing else', [ciKey.text]);
  return { steps, left, site, server: server.name };
}
