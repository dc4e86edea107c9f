/** `peg show` and `peg diff`. */
import { printJson } from '../../cli/output.js';
import type { Revision } from '../history.js';
import { withAuthor, type Author } from '../author.js';
import { selectDeployed } from '../select.js';
import { surveyTrees } from '../survey.js';
import { page, styled, type Colour } from '../terminal.js';
import type { ReadOptions } from './status.js';

interface Comparison {
  tree: string;
  /** Absent: nothing. */
  from?: Revision;
  /** Absent: the working tree. */
  to?: Revision;
}

const COLOURS: [RegExp, Colour][] = [
  [/^(diff|index|---|\+\+\+) /, 'bold'],
  [/^@@/, 'cyan'],
  [/^\+/, 'green'],
  [/^-/, 'red'],
];
const colourLine = (line: string) => styled(line, COLOURS.find(([start]) => start.test(line))?.[1]);

function compare(options: ReadOptions, choose: (author: Author) => Promise<Comparison[]>) {
  return withAuthor(options, async (author) => {
    if (!options.fast) await author.fetch();
    const patches = [];
    for (const { tree, from, to } of await choose(author)) {
      const patch = await author.repo.diff(tree, from?.deploy.commit, to?.deploy.commit);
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
  compare(options, async (author) => {
    const trees = await selectDeployed(author, (await author.history()).plan, pathspecs);
    return trees.flatMap(({ tree, kept: [to, from] }) => (to ? { tree, from, to } : []));
  });

export const diff = (pathspecs: string[], options: ReadOptions): Promise<number> =>
  compare(options, async (author) => {
    const { plan } = await author.history();
    const trees = await surveyTrees(author, plan, await author.repo.status(), pathspecs);
    return trees
      .filter(({ group, revision }) => group !== 'current' || revision === undefined)
      .map(({ tree }) => ({ tree, from: plan.trees.get(tree)?.kept[0] }));
  });
