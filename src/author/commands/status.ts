import { printJson } from '../../cli/output.js';
import { plural } from '../../model/text.js';
import { withAuthor, type CommonOptions } from '../author.js';
import { surveyTrees, type TreeStatus } from '../survey.js';
import { speaker, type Colour } from '../terminal.js';

export interface ReadOptions extends CommonOptions {
  fast?: boolean;
}

const GROUPS: Record<TreeStatus['group'], [heading: string, colour: Colour]> = {
  current: ['Current deployments', 'cyan'],
  ready: ['Ready for deployment', 'green'],
  unfit: ['Unfit for deployment', 'red'],
};

export function listGroups(trees: TreeStatus[], options: CommonOptions): void {
  const say = speaker(options);
  for (const [name, [heading, colour]] of Object.entries(GROUPS)) {
    const group = trees.filter((status) => status.group === name);
    if (group.length === 0) continue;
    say(`${heading}:`);
    for (const reason of new Set(group.map((status) => status.reason))) {
      if (reason) say(`  (${reason})`);
      for (const { label, tree } of group.filter((status) => status.reason === reason))
        say(`\t${label}: ${tree}`, colour);
    }
    say();
  }
}

export function status(pathspecs: string[], options: ReadOptions): Promise<number> {
  return withAuthor(options, async (author) => {
    if (!options.fast) await author.fetch();
    const [work, { plan }] = await Promise.all([author.repo.status(), author.history()]);
    const trees = await surveyTrees(author, plan, work, pathspecs);
    const { behind, upstream = null } = work;
    if (options.json) {
      printJson({ branch: author.branch ?? null, upstream, behind, trees });
      return 0;
    }
    const say = speaker(options);
    if (behind > 0)
      say(
        `Your branch is behind ${upstream ?? ''} by ${plural(behind, 'commit')}: run git pull before you deploy.`,
        'yellow',
      );
    listGroups(trees, options);
    if (trees.length === 0)
      say('No trees: add an index.html, or set an entry pattern with peg config.');
    return 0;
  });
}
