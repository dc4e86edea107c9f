import { printJson } from '../../cli/output.js';
import type { SourceCommit } from '../../model/builds.js';
import { newestFirst } from '../../model/order.js';
import { UsageError } from '../../model/problem.js';
import type { Target } from '../../model/revision.js';
import type { ReportedPreview } from '../../pipeline/report-format.js';
import { urlOf } from '../../sites/settings.js';
import { withPegContext, type PegContext } from '../context.js';
import { tagDetails, type TagDetails } from '../remote/tag-details.js';
import { isBuild, liveRevision, remoteViewOf, type RemoteView } from '../remote/view.js';
import { selectDeployed } from '../select.js';
import { isForPerson, page, styled } from '../terminal.js';
import { age, Wording } from '../wording.js';
import { describePreview, previewsAmong, readToShow, type ReadOptions } from './status.js';

interface LogItem {
  tag: string;
  commit: string;
  date: number;
  retracts?: string;
  /** Only for a build: the first line of its message. */
  note?: string;
  source?: SourceCommit;
  job?: string;
  /** Whether the remote has the tag, if that is known. */
  pushed?: boolean;
  preview?: Pick<ReportedPreview, 'url' | 'expires'>;
  trees: (Target & { live: boolean; retracted: boolean; failed: boolean; url?: string })[];
}

const STYLES = ['oneline', 'short', 'medium', 'full'];

/** As git shows it: `Tue Nov 14 22:13:20 2023 +0000`. */
function gitDate({ date, zone = '+0000' }: TagDetails): string {
  const minutes = Math.trunc(Number(zone) / 100) * 60 + (Number(zone) % 100) || 0;
  const local = new Date((date + 60 * minutes) * 1000).toUTCString();
  const [weekday, day, month, year, time] = local.replace(',', '').split(' ');
  return [weekday, month, Number(day), time, year, zone].join(' ');
}

async function readItems(
  context: PegContext,
  view: RemoteView,
  details: Map<string, TagDetails>,
  pathspecs: string[],
) {
  const { deployTags, tagNames } = view;
  // The clone's tags are listed too, whether or not they are pushed.
  const all = remoteViewOf({ ...view, report: undefined, tagNames: undefined });
  const selected = new Set((await selectDeployed(context, all, pathspecs)).map(({ tree }) => tree));
  const known = new Map(
    deployTags.flatMap(({ targets }) => targets.map((target) => [target.revision, target])),
  );
  const items = [...deployTags].sort(newestFirst).map((deployTag): LogItem => {
    const { tag, commit, date, retracts } = deployTag;
    const pushed = tagNames?.has(tag);
    const trees = (retracts ? [known.get(retracts) ?? []].flat() : deployTag.targets)
      .filter(({ tree }) => selected.has(tree))
      .map((target) => ({
        ...target,
        live: liveRevision(view, target.tree)?.tag === tag,
        retracted: (pushed ? view : all).retracted.has(target.revision),
        url:
          liveRevision(view, target.tree)?.tag === tag
            ? urlOf(view.settings.sites, target.tree)
            : undefined,
        failed: view.failed.has(tag) || view.failed.has(target.revision),
      }));
    const source = retracts ? undefined : details.get(tag)?.source;
    const note = isBuild(deployTag) ? details.get(tag)?.note : undefined;
    return { tag, commit, date, retracts, note, source, job: details.get(tag)?.job, pushed, trees };
  });
  const previews = previewsAmong(
    view.report?.previews,
    pathspecs.length > 0 ? [...selected].map((tree) => ({ tree })) : undefined,
  ).map(({ tag, commit, date, url, expires, ...target }): LogItem => {
    const trees = [{ ...target, live: false, retracted: false, failed: false }];
    return { tag, commit, date, pushed: true, preview: { url, expires }, trees };
  });
  const ofTags = items.filter(({ trees }) => trees.length > 0 || pathspecs.length === 0);
  return [...previews, ...ofTags].sort((a, b) => b.date - a.date);
}

function markOf(trees: LogItem['trees'], { retracts, preview }: LogItem): string {
  if (preview) return ' (preview)';
  if (retracts) return ' (retraction)';
  if (trees.some(({ live }) => live)) return ' (live)';
  if (trees.every(({ retracted }) => retracted)) return ' (retracted)';
  return trees.every(({ failed }) => failed) ? ' (failed)' : '';
}

const taggerOf = (details?: TagDetails) =>
  details ? (details.tagger ?? '(a lightweight tag)') : '';

/** On a terminal, a tree's line starts with its revision, to be typed in another command. */
function render(item: LogItem, style: string, words: Wording, details?: TagDetails): string {
  const { tag, commit, trees, source, note, preview } = item;
  const lines = trees.map((one) => {
    const revision = isForPerson({}) ? `${words.revision(one.revision)} ` : '';
    const tree = words.isImplied(one.tree) ? '' : `${one.tree} `;
    return `${revision}${tree}-- ${one.entry}${trees.length > 1 ? markOf([one], item) : ''}`;
  });
  const mark = styled(markOf(trees, item), 'green');
  if (style === 'oneline')
    return `${styled(tag, 'yellow')} ${styled(lines.join(', '))}${trees.length > 1 ? '' : mark}\n`;
  const dirty = source?.dirty ? ' (with uncommitted changes)' : '';
  const body = [
    preview ? [] : `Tagger: ${taggerOf(details)}`,
    style === 'short' || !details ? [] : `Date:   ${gitDate(details)}`,
    item.job ? `Job:    ${item.job}` : [],
    style === 'full' ? `Commit: ${commit}` : [],
    '',
    lines.flatMap((line, i) => [
      `    ${line}`,
      ...(style === 'full' ? [`        ${trees[i]?.revision ?? ''}`] : []),
    ]),
    trees.flatMap(({ url }) => (url ? `    ${url}` : [])),
    preview ? `    ${describePreview(preview)}` : [],
    note ? `    ${note}` : [],
    source ? `    from ${source.commit.slice(0, 12)} ${source.subject}${dirty}` : [],
    `    ${age(item.date)}${item.pushed === false ? ', not pushed' : ''}`,
  ].flat();
  return `${styled(`tag ${tag}`, 'yellow')}${mark}\n${body.map((line) => `${styled(line)}\n`).join('')}`;
}

/** Each tag in a format of `git for-each-ref`. For that, git needs the tags of builds fetched, or they get only their names. */
async function formatTags(
  { repo, remote }: PegContext,
  items: LogItem[],
  format: string,
  { fast }: ReadOptions,
) {
  const own = await repo.formatTags(format);
  const others = items.map(({ tag }) => tag).filter((tag) => !own.has(tag));
  const store = fast || others.length === 0 ? undefined : await remote?.storeWithTags(others);
  const fetched = await store?.formatTags(format);
  return items.map(({ tag }) => own.get(tag) ?? fetched?.get(tag) ?? tag);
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
  return withPegContext(options, async (context) => {
    const view = await readToShow(context, options, { allBuilds: true });
    const details = await tagDetails(
      context,
      view.deployTags.map(({ tag }) => tag),
      { offline: true },
    );
    const items = await readItems(context, view, details, pathspecs);
    if (options.json)
      printJson(items.map((item) => ({ ...item, tagger: taggerOf(details.get(item.tag)) })));
    else if (custom) {
      const tags = items.filter(({ preview }) => !preview);
      const texts = await formatTags(context, tags, pretty.replace(/^t?format:/, ''), options);
      await page(
        context.repo,
        texts.map((text) => `${text.replace(/[^\n\0]+/g, (line) => styled(line))}\n`).join(''),
      );
    } else {
      const words = new Wording(
        view,
        options,
        items.flatMap(({ trees }) => trees),
      );
      const texts = items.map((item) => render(item, pretty, words, details.get(item.tag)));
      await page(context.repo, texts.join(pretty === 'oneline' ? '' : '\n'));
    }
    return 0;
  });
}
