/** `peg show` and `peg diff`. */
import { printJson } from '../../cli/output.js';
import { UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import { withAuthor, type Author } from '../context.js';
import { fetchBase } from '../remote/base.js';
import { hashFolder, packBuild } from '../build/content.js';
import { scanFolder, type BuildRequest } from '../build/folder.js';
import { selectedBuild } from '../build/request.js';
import { buildFlags, pegCommand } from '../commands-to-type.js';
import { isBuild, liveIn, type Plan, type Revision } from '../remote/view.js';
import { noRemote } from '../send/push.js';
import { selectDeployed } from '../select.js';
import { surveyTrees } from '../tree-statuses.js';
import { page, styled, warning, type Colour } from '../terminal.js';
import { readHistory, type ReadOptions } from './status.js';

interface Comparison {
  tree: string;
  /** Absent: nothing. */
  from?: Revision;
  /** Absent: the build folder, or with none, the working tree. */
  to?: Revision;
  folder?: BuildRequest;
}

const COLOURS: [RegExp, Colour][] = [
  [/^(diff|index|---|\+\+\+) /, 'bold'],
  [/^@@/, 'cyan'],
  [/^\+/, 'green'],
  [/^-/, 'red'],
];
const colourLine = (line: string) => styled(line, COLOURS.find(([start]) => start.test(line))?.[1]);

/** Git fetches into the store the content of just those files that differ. */
function buildPatch(author: Author, { tree, from, to, folder }: Comparison, fast?: boolean) {
  if (!author.remote) throw noRemote();
  if (fast) {
    const cure = 'leave out --fast, or name other trees';
    throw new UsageError(`the builds of ${tree} are on the host alone`, cure);
  }
  return author.remote.withStore(async (store) => {
    const [base, newer] = [
      from?.tag ? await fetchBase(store, from.tag, tree) : undefined,
      to?.tag ? await fetchBase(store, to.tag, tree) : undefined,
    ];
    if (!folder) return store.diff(tree, base?.commit, newer?.commit);
    const build = await hashFolder(store.hash, scanFolder(folder, author.settings));
    await packBuild(store, build, [], base);
    return store.diff(tree, base?.commit, build.top);
  });
}

function compare(
  options: ReadOptions,
  choose: (author: Author, plan: Plan) => Promise<Comparison[]>,
) {
  return withAuthor(options, async (author) => {
    const patches = [];
    for (const comparison of await choose(author, (await readHistory(author, options)).plan)) {
      const { tree, from, to, folder } = comparison;
      const patch =
        (folder ?? [from, to].some(isBuild))
          ? await buildPatch(author, comparison, options.fast)
          : await author.repo.diff(tree, from?.deploy?.commit, to?.deploy?.commit);
      if (patch)
        patches.push({ tree, from: from?.revision ?? null, to: to?.revision ?? null, patch });
    }
    const text = patches.map(({ patch }) => patch).join('');
    if (options.json) printJson(patches);
    // Into a pipe or a file, a patch keeps its bytes, so that it still applies.
    else await page(author.repo, process.stdout.isTTY ? text.replace(/[^\n]+/g, colourLine) : text);
    return 0;
  });
}

export const show = (pathspecs: string[], options: ReadOptions): Promise<number> =>
  compare(options, async (author, plan) => {
    const trees = await selectDeployed(author, plan, pathspecs);
    return trees.flatMap(({ tree, live: to, earlier: [from] }) =>
      to?.deploy ? { tree, from, to } : [],
    );
  });

export const diff = (pathspecs: string[], options: ReadOptions & BuildKeys): Promise<number> =>
  compare(options, async (author, plan) => {
    const folder = selectedBuild(author, pathspecs, options);
    if (folder) return [{ tree: folder.tree, from: liveIn(plan, folder.tree), folder }];
    const trees = await surveyTrees(author, plan, await author.repo.status(), pathspecs);
    for (const { tree } of trees.filter(({ build }) => build))
      warning(
        `${tree} is a build, and is left out`,
        `name its folder: ${pegCommand(author, 'diff', buildFlags(author, tree))}`,
      );
    return trees
      .filter(({ group, gone }) => group !== 'current' || gone)
      .map(({ tree }) => ({ tree, from: liveIn(plan, tree) }));
  });
