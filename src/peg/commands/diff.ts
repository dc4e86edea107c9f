/** `peg show` and `peg diff`. */
import { printJson } from '../../cli/output.js';
import { UsageError } from '../../model/problem.js';
import type { BuildKeys } from '../../model/project-file.js';
import { withPegContext, type PegContext } from '../context.js';
import { loadBase } from '../remote/base.js';
import { newContent, packBuild, readBuild } from '../build/content.js';
import type { BuildRequest } from '../build/folder.js';
import { selectedBuild } from '../build/request.js';
import { buildFlags, pegCommand } from '../commands-to-type.js';
import { isBuild, liveRevision, type RemoteView, type Revision } from '../remote/view.js';
import { noRemote } from '../remote/read.js';
import { selectDeployed } from '../select.js';
import { treeStatuses } from '../tree-statuses.js';
import { page, styled, warning, type Colour } from '../terminal.js';
import { readToShow, type ReadOptions } from './status.js';

interface Comparison {
  tree: string;
  /** If absent, every file counts as new. */
  from?: Revision;
  /** If absent, it is the build `folder` or, with none, the working tree. */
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
async function buildPatch(
  { remote }: PegContext,
  view: RemoteView,
  { tree, from, to, folder }: Comparison,
  fast?: boolean,
) {
  if (!remote) throw noRemote();
  if (fast) {
    const cure = 'leave out --fast, or name other trees';
    throw new UsageError(`the builds of ${tree} are on the host alone`, cure);
  }
  const { store } = remote;
  const [base, newer] = [
    from?.tag ? await loadBase(remote, from.tag, tree) : undefined,
    to?.tag ? await loadBase(remote, to.tag, tree) : undefined,
  ];
  if (!folder) return store.diff(tree, base?.commit, newer?.commit);
  const build = await readBuild(folder, { hash: store.hash, limits: view.settings });
  await packBuild(store, build, [], newContent(build, base));
  return store.diff(tree, base?.commit, build.top);
}

function compare(
  options: ReadOptions,
  choose: (context: PegContext, view: RemoteView) => Promise<Comparison[]>,
) {
  return withPegContext(options, async (context) => {
    const patches = [];
    const view = await readToShow(context, options);
    for (const comparison of await choose(context, view)) {
      const { tree, from, to, folder } = comparison;
      const patch =
        (folder ?? [from, to].some(isBuild))
          ? await buildPatch(context, view, comparison, options.fast)
          : await context.repo.diff(tree, from?.deployTag?.commit, to?.deployTag?.commit);
      if (patch)
        patches.push({ tree, from: from?.revision ?? null, to: to?.revision ?? null, patch });
    }
    const text = patches.map(({ patch }) => patch).join('');
    if (options.json) printJson(patches);
    // Into a pipe or a file, a patch keeps its bytes, so that it still applies.
    else
      await page(context.repo, process.stdout.isTTY ? text.replace(/[^\n]+/g, colourLine) : text);
    return 0;
  });
}

export const show = (pathspecs: string[], options: ReadOptions): Promise<number> =>
  compare(options, async (context, view) => {
    const trees = await selectDeployed(context, view, pathspecs);
    return trees.flatMap(({ tree, live: to, earlier: [from] }) =>
      to && (to.deployTag ?? isBuild(to)) ? { tree, from, to } : [],
    );
  });

export const diff = (pathspecs: string[], options: ReadOptions & BuildKeys): Promise<number> =>
  compare(options, async (context, view) => {
    const folder = selectedBuild(context, pathspecs, options);
    if (folder) return [{ tree: folder.tree, from: liveRevision(view, folder.tree), folder }];
    const trees = await treeStatuses(context, view, await context.repo.status(), pathspecs);
    for (const { tree } of trees.filter(({ build }) => build))
      warning(
        `${tree} is a build, and is left out`,
        `name its folder: ${pegCommand(context, 'diff', buildFlags(context, tree))}`,
      );
    return trees
      .filter(({ group, gone }) => group !== 'current' || gone)
      .map(({ tree }) => ({ tree, from: liveRevision(view, tree) }));
  });
