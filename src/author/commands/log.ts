import { printJson } from '../../cli/output.js';
import { newestFirst } from '../../model/order.js';
import { UsageError } from '../../model/problem.js';
import type { Target } from '../../model/revision.js';
import { withAuthor, type Author } from '../author.js';
import { selectDeployed } from '../select.js';
import { page, styled } from '../terminal.js';
import type { ReadOptions } from './status.js';

interface Entry {
  tag: string;
  commit: string;
  date: number;
  retracts?: string;
  trees: (Target & { live: boolean; retracted: boolean })[];
}

const STYLES = ['oneline', 'short', 'medium', 'full'];
const WHO_AND_WHEN =
  '%(if)%(tagger)%(then)%(taggername) %(taggeremail)%(else)(a lightweight tag)%(end)%0a%(creatordate)';

async function readEntries(author: Author, pathspecs: string[]): Promise<Entry[]> {
  const { deploys, plan } = await author.history();
  const selected = new Set((await selectDeployed(author, plan, pathspecs)).map(({ tree }) => tree));
  const known = new Map(
    deploys.flatMap(({ targets }) => targets.map((target) => [target.revision, target])),
  );
  return deploys.toSorted(newestFirst).flatMap((deploy) => {
    const { tag, commit, date, retracts } = deploy;
    const trees = (retracts ? [known.get(retracts) ?? []].flat() : deploy.targets)
      .filter(({ tree }) => selected.has(tree))
      .map((target) => ({
        ...target,
        live: plan.trees.get(target.tree)?.kept[0]?.deploy === deploy,
        retracted: plan.retracted.has(target.revision),
      }));
    return trees.length > 0 || pathspecs.length === 0 ? { tag, commit, date, retracts, trees } : [];
  });
}

function render({ tag, commit, trees, retracts }: Entry, style: string, details: string): string {
  const [tagger = '', date = ''] = details.split('\n');
  const markOf = (some: Entry['trees']) =>
    retracts
      ? ' (retraction)'
      : some.some(({ live }) => live)
        ? ' (live)'
        : some.every((t) => t.retracted)
          ? ' (retracted)'
          : '';
  const lines = trees.map((t) => `${t.tree} -- ${t.entry}${trees.length > 1 ? markOf([t]) : ''}`);
  const mark = styled(markOf(trees), 'green');
  if (style === 'oneline')
    return `${styled(tag, 'yellow')} ${styled(lines.join(', '))}${trees.length > 1 ? '' : mark}\n`;
  const body = [
    `Tagger: ${tagger}`,
    ...(style === 'short' ? [] : [`Date:   ${date}`]),
    ...(style === 'full' ? [`Commit: ${commit}`] : []),
    '',
    ...lines.flatMap((line, i) => [
      `    ${line}`,
      ...(style === 'full' ? [`        ${trees[i]?.revision ?? ''}`] : []),
    ]),
  ];
  return `${styled(`tag ${tag}`, 'yellow')}${mark}\n${body.map((line) => `${styled(line)}\n`).join('')}`;
}

export function log(
  pathspecs: string[],
  options: ReadOptions & { pretty: string },
): Promise<number> {
  const { pretty } = options;
  const custom = !STYLES.includes(pretty);
  if (custom && !pretty.includes('%')) {
    throw new UsageError(
      `--pretty=${pretty} is not known`,
      `use ${STYLES.join(', ')}, or a format of git for-each-ref`,
    );
  }
  return withAuthor(options, async (author) => {
    if (!options.fast) await author.fetch();
    const entries = await readEntries(author, pathspecs);
    const format = custom && !options.json ? pretty.replace(/^t?format:/, '') : WHO_AND_WHEN;
    const details = await author.repo.formatTags(format);
    const detailsOf = ({ tag }: Entry) => details.get(tag) ?? '';
    if (options.json) {
      printJson(entries.map((entry) => ({ ...entry, tagger: detailsOf(entry).split('\n')[0] })));
      return 0;
    }
    const texts = entries.map((entry) =>
      custom
        ? `${detailsOf(entry).replace(/[^\n\0]+/g, (text) => styled(text))}\n`
        : render(entry, pretty, detailsOf(entry)),
    );
    await page(author.repo, texts.join(custom || pretty === 'oneline' ? '' : '\n'));
    return 0;
  });
}
