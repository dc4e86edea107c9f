/** What the project on this machine says of its site: where the pages are, and which options they seem made for. */
import fs from 'node:fs';
import { relative } from 'node:path';
import { DEFAULT_ENTRY } from '../../model/entries.js';
import { baseName, parent } from '../../model/paths.js';
import { UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import { optionsToSuggest } from '../../sites/advice.js';
import type { SiteOptions } from '../../sites/options.js';
import type { SiteSettings } from '../../sites/settings.js';
import { isWithin } from '../../system/files.js';
import { scanFolder } from '../build/folder.js';
import { buildRequest, findBuildFolder, findIgnoredFolder, withSlashes } from '../build/request.js';
import type { PegContext } from '../context.js';

/** Beside one of these, a committed `index.html` is more likely a build's source than a site. */
const GENERATOR_FILES = /^(package\.json|(hugo|config|mkdocs|_config)\.(toml|ya?ml))$/;

/** The folder of the committed `index.html` that all others lie below, such as `public`. */
async function committedTree({ repo }: PegContext): Promise<string | undefined> {
  if (fs.readdirSync(repo.top).some((name) => GENERATOR_FILES.test(name))) return undefined;
  const folders = (await repo.files([':/']))
    .filter((path) => baseName(path) === DEFAULT_ENTRY)
    .map(parent);
  return folders.find((top) => folders.every((one) => isWithin(`/${top}`, `/${one}`)));
}

/** `dir` is from the top of the clone. With a `tree` alone, the project deploys committed files. */
export async function findPages(context: PegContext, flags: BuildKeys) {
  const { repo, project } = context;
  const fromTop = (path: string) => withSlashes(relative(repo.top, path)) || '.';
  const request = flags.dir === undefined ? undefined : buildRequest(context, { dir: flags.dir });
  if (request && fs.statSync(request.path, { throwIfNoEntry: false })?.isFile())
    throw new UsageError(
      `${request.name} is not a folder`,
      'name the folder that the build writes',
    );
  const here = fromTop('.');
  const dir = request
    ? fromTop(request.path)
    : (project.dir ??
      (await findBuildFolder(context, here)) ??
      (await findBuildFolder(context)) ??
      (await findIgnoredFolder(context, here)));
  const tree = flags.tree ?? (dir ? project.tree : await committedTree(context));
  return { dir, tree };
}

export interface Proposal {
  question: string;
  flags: Partial<SiteOptions>;
}

/** There are none until the project has been built. */
export async function proposalsFor(
  context: PegContext,
  site: SiteSettings,
  dir?: string,
): Promise<Proposal[]> {
  const request = dir && buildRequest({ ...context, project: { ...context.project, dir } }, {});
  const build =
    request && (await scanFolder(request, context.cloneSettings).catch(() => undefined));
  if (!build) return [];
  const { spa, immutable } = optionsToSuggest(
    site,
    build.files.map(({ path }) => path),
  );
  const question = `${dir} looks like a single-page app. Answer a missing page with ${build.entry} (--spa)?`;
  return [
    ...(spa ? [{ question, flags: { spa } }] : []),
    ...immutable.map((folder) => ({
      question: `The files in ${dir}/${folder} have hashes in their names. Let browsers keep them for a year (--immutable)?`,
      flags: { immutable: [...site.immutable, folder] },
    })),
  ];
}
