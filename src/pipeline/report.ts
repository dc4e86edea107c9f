/** Works out the report from what a run did. */
import type { IndexLine, TreeOutcome } from '../decide/place.js';
import { currentPreviewTags, expiryOf } from '../decide/previews.js';
import { buildIn } from '../model/builds.js';
import { byRevision, desiredTreesOf, type Candidate } from '../model/candidates.js';
import type { TagObjects } from '../model/objects.js';
import { newestDate } from '../model/order.js';
import { labelOf, previewsByLabel } from '../model/preview-names.js';
import { TAGS } from '../model/refs.js';
import { byteOrder } from '../model/text.js';
import { shownPreviews } from '../sites/links/diff.js';
import { previewUrlOf, urlOf } from '../sites/settings.js';
import type { PipelineContext } from './context.js';
import {
  reportedSettings,
  type Report,
  type ReportedPreview,
  type ReportedPreviewTag,
  type ReportedTree,
} from './report-format.js';
import type { RunResult } from './result.js';
import type { Settings } from './settings.js';

/** The report is written and fetched for each deploy, so it must not grow with the history. */
const MAX_REVISIONS = 20;
const MAX_FAILURES = 1000;
const MAX_TAG_OBJECTS = 200;
const MAX_TAG_LENGTH = 8000;

/** `lines` are what the tree's index lists, and `candidates` what its tags ask for. */
function reportedTree(tree: string, lines: IndexLine[], candidates: Candidate[]): ReportedTree {
  const tagged = byRevision(candidates);
  const reported = ({ revision, entry, tags }: IndexLine) => {
    const [newest] = tags ?? tagged.get(revision)?.tags ?? [];
    return { revision, entry, tag: newest?.tag };
  };
  const kept = lines.slice(0, MAX_REVISIONS).map(reported);
  const unlisted = [...tagged.values()]
    .slice(0, MAX_REVISIONS)
    .filter(({ revision }) => !lines.some((line) => line.revision === revision));
  const [[live], [newest]] = [lines, candidates];
  const isNewestLive = newest?.revision === live?.revision && newest?.entry === live?.entry;
  return {
    tree,
    kept,
    revisions: lines.length,
    expired: unlisted.map(reported),
    waiting: isNewestLive ? undefined : newest?.tags[0].tag,
    isRollback: tagged.get(live?.revision ?? '')?.older && true,
  };
}

/** The trees that have an index after the run. */
function treesAfter({ disk, applied, goal, deployTags }: RunResult): ReportedTree[] {
  const listed = new Map(applied.map((outcome) => [outcome.tree, outcome.listed]));
  // The goal of a run for some trees lacks the others.
  const desired =
    goal.desiredTrees.length < disk.size ? desiredTreesOf(deployTags) : goal.desiredTrees;
  const candidatesOf = new Map(desired.map(({ tree, candidates }) => [tree, candidates]));
  return [...disk].flatMap(([tree, onDisk]) => {
    const lines: IndexLine[] =
      listed.get(tree) ?? [...onDisk.lines].map(([revision, entry]) => ({ tree, revision, entry }));
    return lines.length > 0 ? reportedTree(tree, lines, candidatesOf.get(tree) ?? []) : [];
  });
}

export function previewsOf(
  outcomes: Pick<TreeOutcome, 'tree' | 'previews'>[],
  { sites, previewDays }: Settings,
): ReportedPreview[] {
  return outcomes.flatMap(({ tree, previews }) =>
    previews.flatMap(({ revision, entry, tags: [newest] }) => {
      const url = previewUrlOf(sites, tree, revision);
      const { tag, commit, date } = newest;
      return url
        ? { tree, revision, entry, tag, commit, date, url, expires: expiryOf(newest, previewDays) }
        : [];
    }),
  );
}

/** The previews that the sites show after the run, and all the tags of previews that have not expired. */
function previewsAfter({ root, settings }: PipelineContext, result: RunResult) {
  const { sites, previewDays } = settings;
  const previews: ReportedPreview[] = [];
  const previewTags: ReportedPreviewTag[] = [];
  for (const { tree, candidates } of desiredTreesOf(result.previews)) {
    // The links say what is shown, also of a tree that the run left out or could not update.
    const linked = new Set(shownPreviews(root, sites, tree));
    const shown = [...byRevision(candidates).values()].filter(({ revision }) =>
      linked.has(revision),
    );
    previews.push(...previewsOf([{ tree, previews: shown }], settings));

    const revisions = byRevision(shown);
    const tags = currentPreviewTags(candidates, result.goal.rules);
    const named = previewsByLabel(tags, ({ revision }) => revisions.has(revision));
    for (const one of tags.filter(({ revision }) => !result.goal.retracted.has(revision))) {
      const label = labelOf(one.name ?? '');
      const holdsName = named.get(label) === one || undefined;
      const url = revisions.has(one.revision)
        ? previewUrlOf(sites, tree, holdsName ? label : one.revision)
        : undefined;
      previewTags.push({ ...one, url, holdsName, expires: expiryOf(one, previewDays) });
    }
  }
  return { previews, previewTags };
}

/** Live builds come first, then the previews that have a name, then the rest. One that cannot be read is left out. */
async function tagObjectsOf(
  { repo }: PipelineContext,
  trees: ReportedTree[],
  previewTags: ReportedPreviewTag[],
): Promise<Record<string, TagObjects>> {
  const builds = (lines: { tag?: string }[]) =>
    lines.flatMap(({ tag = '' }) => (buildIn(tag) ? tag : []));
  const names = new Set([
    ...trees.flatMap(({ kept }) => builds(kept.slice(0, 1))),
    ...previewTags.flatMap(({ tag, holdsName }) => (holdsName ? tag : [])),
    ...trees.flatMap(({ kept, expired = [] }) => builds([...kept, ...expired])),
    ...previewTags.map(({ tag }) => tag),
  ]);
  const read = async (name: string) => {
    const objects = await repo.objects.tagObjects(TAGS + name).catch(() => undefined);
    return objects && JSON.stringify(objects).length <= MAX_TAG_LENGTH
      ? [[name, objects] as const]
      : [];
  };
  return Object.fromEntries(
    (await Promise.all([...names].slice(0, MAX_TAG_OBJECTS).map(read))).flat(),
  );
}

export async function reportOf(context: PipelineContext, result: RunResult): Promise<Report> {
  const { settings } = context;
  const trees = treesAfter(result)
    .map((one) => ({ ...one, url: urlOf(settings.sites, one.tree) }))
    .sort((a, b) => byteOrder(a.tree, b.tree));
  const { previews, previewTags } = previewsAfter(context, result);
  return {
    format: 1,
    answers: true,
    trees,
    previews,
    previewTags,
    retracted: [...result.goal.retracted],
    failed: result.lastRun.failures
      .slice(0, MAX_FAILURES)
      .map(({ what, tag, tree, revision, held }) => ({ what, tag, tree, revision, held })),
    tags: result.tagCount,
    newest: newestDate(result.deployTags),
    settings: reportedSettings(settings),
    tagObjects: await tagObjectsOf(context, trees, previewTags),
  };
}
