/** From the flags, the project and a look at the server to all that `peg setup` will do. It changes nothing. */
import fs from 'node:fs';
import type { Questions } from '../../cli/questions.js';
import { whileWaiting } from '../../cli/progress.js';
import { parsePublicKey, type PublicKey } from '../../model/ci-key.js';
import { UsageError } from '../../model/problem.js';
import type { ProjectFile } from '../../model/project-file.js';
import { encodingOf } from '../../model/text.js';
import { tidyUrl } from '../../sites/address.js';
import type { SiteOptions } from '../../sites/options.js';
import type { ServerName } from '../../sites/server/server-options.js';
import type { PegContext } from '../context.js';
import { gitUrl, pathOn, type Login } from './login.js';
import { lookAtServer, type RepoFacts } from './look.js';
import { findPages, proposalsFor } from './project.js';
import { chooseRepo, siteIn, siteWith, usualRepoPath } from './site.js';
import { stepsFor } from './steps.js';

export interface SetupOptions extends Partial<SiteOptions> {
  server?: ServerName;
  from?: string;
  dir?: string;
  ciKey?: string;
  dryRun?: boolean;
  yes?: boolean;
  json?: boolean;
}

const MAX_KEY_FILE = 64 * 1024;

function readPublicKey(file: string): PublicKey {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile())
    throw new UsageError(`there is no file ${file}`, 'give --ci-key a .pub file');
  const bytes = stats.size < MAX_KEY_FILE ? fs.readFileSync(file) : Buffer.of();
  return parsePublicKey(new TextDecoder(encodingOf(bytes)).decode(bytes), file);
}

/** The project's remotes that lie on this server, the deploy remote first. */
function remotesOn({ address }: Login, { repo, project }: PegContext) {
  return [project.remote ?? [], repo.remotes].flat().flatMap((name) => {
    const path = pathOn(address, repo.urlsOf(name).push[0] ?? name);
    return path ? { name, path } : [];
  });
}

/** `questions` is given if a person is there to turn a proposal down. */
export async function planSetup(
  context: PegContext,
  login: Login,
  url: string,
  options: SetupOptions,
  questions?: Questions,
) {
  const { address } = login;
  // All that can be checked here comes before the login.
  const ciKey = options.ciKey === undefined ? undefined : readPublicKey(options.ciKey);
  const urls = { url, from: options.from === undefined ? undefined : tidyUrl(options.from) };
  const pages = await findPages(context, options);
  if (!options.previewPassword) siteWith(url, options);

  const remotes = remotesOn(login, context);
  const facts = await whileWaiting(`Looking at ${address.host}`, () =>
    lookAtServer(login, [usualRepoPath(url), ...remotes.map(({ path }) => path)]),
  );
  const [usual, ...own] = facts.repos as [RepoFacts, ...RepoFacts[]];
  const repo = chooseRepo(address, urls, usual, own);
  const isNew = !siteIn(repo, urls);
  if (isNew && (pages.dir ?? pages.tree) === undefined) {
    throw new UsageError(
      'no build folder was found, so it is not clear what to deploy',
      'build first, or name the folder with --dir (. for this one); for committed files, name theirs with --tree',
    );
  }
  const flags = isNew
    ? { ...options, tree: pages.tree === '.' ? undefined : pages.tree, rules: true }
    : options;
  const wishes = { ...urls, flags, server: options.server, ciKey, hash: context.repo.hash };
  let planned = stepsFor(facts, repo, wishes);
  for (const proposal of isNew ? await proposalsFor(context, planned.site, pages.dir) : []) {
    if (/^n/i.test((await questions?.ask(`${proposal.question} [Y/n]`)) ?? '')) continue;
    Object.assign(flags, proposal.flags);
    planned = stepsFor(facts, repo, wishes);
  }

  // A remote to a repository that is still to be made may be from a run as another user.
  const named = remotes[own.findIndex(({ path, exists }) => exists && path === repo.path)]?.name;
  // On a host that had the site before, a guess must not change what `peg deploy` deploys.
  const dir = isNew || options.dir !== undefined ? pages.dir : context.project.dir;
  const { tree } = planned.site;
  const project: ProjectFile = {
    ...context.project,
    remote: named ?? gitUrl({ ...address, user: repo.owner }, repo.path),
    ...(dir && { dir, tree: tree === '.' && !context.project.tree ? undefined : tree }),
  };
  return { ...planned, facts, repo, project };
}

export type SetupPlan = Awaited<ReturnType<typeof planSetup>>;
