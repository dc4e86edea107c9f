import { printJson } from '../../cli/output.js';
import type { SourceCommit } from '../../model/builds.js';
import { currentDate, newestFirst } from '../../model/order.js';
import { UsageError } from '../../model/problem.js';
import type { ReportedPreview } from '../../pipeline/report-format.js';
import { urlOf } from '../../sites/settings.js';
import type { Target } from '../../model/revision.js';
import { plural } from '../../model/text.js';
import { withPegContext, type PegContext } from '../context.js';
import { isBuildTag, WHO_AND_WHEN } from '../remote/build-tags.js';
import { liveRevision, remoteViewOf } from '../remote/view.js';
import { sourceOf } from '../send/if-newer.js';
import { selectDeployed } from '../select.js';
import { page, styled } from '../terminal.js';
import { describePreview, previewsAmong, readHistory, type ReadOptions } from './status.js';

interface LogItem {
  tag: string;
  commit: string;
  date: number;
  retracts?: string;
  /** Only for a build: the first line of its message. */
  note?: string;
  source?: SourceCommit;
  /** Whether the remote has the tag, if that is known. */
  pushed?: boolean;
  preview?: Pick<ReportedPreview, 'url' | 'expires'>;
  trees: (Target & { live: boolean; retracted: boolean; failed: boolean; url?: string })[];
}

const STYLES = ['oneline', 'short', 'medium', 'full'];
const UNITS = { year: 31_557_600, month: 2_629_800, day: 86_400, hour: 3600, minute: 60 };

function age(date: number): string {
  const seconds = currentDate() - date;
  const unit = Object.entries(UNITS).find(([, length]) => seconds >= length);
  return unit ? `${plural(Math.floor(seconds / unit[1]), unit[0])} ago` : 'just now';
}

async function readItems(context: PegContext, pathspecs: string[], options: ReadOptions) {
  const { deployTags, view } = await readHistory(context, options);
  // The clone's tags are listed too, whether or not they are pushed.
  const all = remoteViewOf(deployTags);
  const selected = new Set((await selectDeployed(context, all, pathspecs)).map(({ tree }) => tree));
  const known = new Map(
    deployTags.flatMap(({ targets }) => targets.map((target) => [target.revision, target])),
  );
  const remoteTags = context.remote?.tags;
  const items = deployTags.toSorted(newestFirst).map(async (deployTag): Promise<LogItem> => {
    const { tag, commit, date, retracts } = deployTag;
    const pushed = remoteTags?.has(tag);
    const trees = (retracts ? [known.get(retracts) ?? []].flat() : deployTag.targets)
      .filter(({ tree }) => selected.has(tree))
      .map((target) => ({
        ...target,
        live: liveRevision(view, target.tree)?.tag === tag,
        retracted: (pushed ? view : all).retracted.has(target.revision),
        url:
          liveRevision(view, target.tree)?.tag === tag
            ? urlOf(context.settings.sites, target.tree)
            : undefined,
        failed: view.failed.has(tag) || view.failed.has(target.revision),
      }));
    const source = retracts ? undefined : await sourceOf(context, deployTag);
    const note = isBuildTag(deployTag) && !retracts ? deployTag.note : undefined;
    return { tag, commit, date, retracts, note, source, pushed, trees };
  });
  const previews = previewsAmong(
    context,
    pathspecs.length > 0 ? [...selected].map((tree) => ({ tree })) : undefined,
  ).map(({ tag, commit, date, url, expires, ...target }): LogItem => {
    const trees = [{ ...target, live: false, retracted: false, failed: false }];
    return { tag, commit, date, pushed: true, preview: { url, expires }, trees };
  });
  const ofTags = (await Promise.all(items)).filter(
    ({ trees }) => trees.length > 0 || pathspecs.length === 0,
  );
  return [...previews, ...ofTags].sort((a, b) => b.date - a.date);
}

function markOf(trees: LogItem['trees'], { retracts, preview }: LogItem): string {
  if (preview) return ' (preview)';
  if (retracts) return ' (retraction)';
  if (trees.some(({ live }) => live)) return ' (live)';
  if (trees.every(({ retracted }) => retracted)) return ' (retracted)';
  return trees.every(({ failed }) => failed) ? ' (failed)' : '';
}

function render(item: LogItem, style: string, details: string): string {
  const { tag, commit, trees, source, note, preview } = item;
  const [tagger = '', date = ''] = details.split('\n');
  const lines = trees.map(
    (t) => `${t.tree} -- ${t.entry}${trees.length > 1 ? markOf([t], item) : ''}`,
  );
  const mark = styled(markOf(trees, item), 'green');
  if (style === 'oneline')
    return `${styled(tag, 'yellow')} ${styled(lines.join(', '))}${trees.length > 1 ? '' : mark}\n`;
  const dirty = source?.dirty ? ' (with uncommitted changes)' : '';
  const body = [
    preview ? [] : `Tagger: ${tagger}`,
    style === 'short' || preview ? [] : `Date:   ${date}`,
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

/** Each tag in a format of `git for-each-ref`. For builds only `WHO_AND_WHEN` is cached, so another format costs a fetch. */
async function formatTags({ repo, remote }: PegContext, format: string, { fast }: ReadOptions) {
  const builds = remote?.builds ?? [];
  const own = await repo.formatTags(format);
  if (format === WHO_AND_WHEN || fast === true || !remote || builds.length === 0)
    return new Map([
      ...own,
      ...builds.map(
        ({ tag, whoAndWhen }) => [tag, format === WHO_AND_WHEN ? whoAndWhen : tag] as const,
      ),
    ]);
  return remote.withStore(async (store) => {
    await store.fetchTags(
      builds.map(({ tag }) => tag),
      'commits',
    );
    return new Map([...own, ...(await store.formatTags(format))]);
  });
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
    const items = await readItems(context, pathspecs, options);
    const format = custom && !options.json ? pretty.replace(/^t?format:/, '') : WHO_AND_WHEN;
    const details = await formatTags(context, format, options);
    const detailsOf = ({ tag }: LogItem) => details.get(tag) ?? '';
    if (options.json) {
      printJson(items.map((item) => ({ ...item, tagger: detailsOf(item).split('\n')[0] })));
      return 0;
    }
    const texts = items
      .filter(({ preview }) => !(custom && preview))
      .map((item) =>
        custom
          ? `${detailsOf(item).replace(/[^\n\0]+/g, (text) => styled(text))}\n`
          : render(item, pretty, detailsOf(item)),
      );
    await page(context.repo, texts.join(custom || pretty === 'oneline' ? '' : '\n'));
    return 0;
  });
}
