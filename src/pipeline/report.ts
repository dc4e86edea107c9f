/** Leaves the report that `peg` reads. */
import fs from 'node:fs';
import type { IndexLine, TreeOutcome } from '../decide/place.js';
import { expiryOf } from '../decide/previews.js';
import { setOwnRef, writeBlob } from '../git/loose.js';
import type { Repository } from '../git/repository.js';
import { byRevision, desiredTreesOf } from '../model/candidates.js';
import { newestDate, newestFirst } from '../model/order.js';
import { explain } from '../model/problem.js';
import { REPORT_REF } from '../model/refs.js';
import { objectId } from '../model/revision.js';
import { byteOrder } from '../model/text.js';
import { shownPreviews } from '../sites/links/diff.js';
import { previewUrl, urlOf } from '../sites/settings.js';
import { flush } from '../system/flush.js';
import type { PipelineContext } from './context.js';
import {
  MAX_REPORT,
  reportedSettings,
  type Report,
  type ReportedPreview,
  type ReportedTree,
} from './report-format.js';
import type { RunResult } from './result.js';
import type { Settings } from './settings.js';

/** The report is written and fetched for each deploy, so it must not grow with the history. */
const MAX_REVISIONS = 20;
const MAX_FAILURES = 1000;

/** What each index lists after the run. */
function treesAfter({ disk, applied, deployTags }: RunResult): ReportedTree[] {
  const listed = new Map(applied.map((outcome) => [outcome.tree, outcome.listed]));
  const newestTag = (revision: string) =>
    deployTags
      .filter(({ targets }) => targets.some((target) => target.revision === revision))
      .sort(newestFirst)[0]?.tag;
  return [...disk].flatMap(([tree, onDisk]) => {
    const lines: IndexLine[] =
      listed.get(tree) ?? [...onDisk.lines].map(([revision, entry]) => ({ tree, revision, entry }));
    const kept = lines.slice(0, MAX_REVISIONS).map(({ revision, entry, tags }) => ({
      revision,
      entry,
      tag: tags?.[0].tag ?? newestTag(revision),
    }));
    return lines.length > 0 ? { tree, kept, revisions: lines.length } : [];
  });
}

export function previewsOf(
  outcomes: Pick<TreeOutcome, 'tree' | 'previews'>[],
  { sites, previewDays }: Settings,
): ReportedPreview[] {
  return outcomes.flatMap(({ tree, previews }) =>
    previews.flatMap(({ revision, entry, tags: [newest] }) => {
      const [url] = sites.flatMap(
        (site) => (site.tree === tree && previewUrl(site, revision)) || [],
      );
      const { tag, commit, date } = newest;
      return url
        ? { tree, revision, entry, tag, commit, date, url, expires: expiryOf(newest, previewDays) }
        : [];
    }),
  );
}

/** The previews of the trees that the run left out, as their sites still show them. */
function untouchedPreviews({ root, settings }: PipelineContext, { outcomes, previews }: RunResult) {
  return desiredTreesOf(previews)
    .filter(({ tree }) => !outcomes.some((outcome) => outcome.tree === tree))
    .map(({ tree, candidates }) => {
      const shown = shownPreviews(root, settings.sites, tree);
      const all = [...byRevision(candidates).values()];
      return { tree, previews: all.filter(({ revision }) => shown.includes(revision)) };
    });
}

function reportOf(context: PipelineContext, result: RunResult): Report {
  const { settings } = context;
  return {
    format: 1,
    trees: treesAfter(result)
      .map((one) => ({ ...one, url: urlOf(settings.sites, one.tree) }))
      .sort((a, b) => byteOrder(a.tree, b.tree)),
    previews: previewsOf([...result.outcomes, ...untouchedPreviews(context, result)], settings),
    failed: result.lastRun.failures
      .slice(0, MAX_FAILURES)
      .map(({ what, tag, tree, revision }) => ({ what, tag, tree, revision })),
    tags: result.tagCount,
    newest: newestDate(result.deployTags),
    settings: reportedSettings(settings),
  };
}

export async function removeReport(repo: Repository): Promise<void> {
  // Git would not delete a ref that is damaged or locked.
  for (const ending of ['', '.lock'])
    fs.rmSync(`${repo.folder}/${REPORT_REF}${ending}`, { force: true });
  await repo.updateRefs([`delete ${REPORT_REF}`]);
}

/** A ref whose object is lost or damaged makes git refuse every push. So the object is flushed first. */
async function writeReport(repo: Repository, text: Buffer): Promise<void> {
  const { objects } = repo;
  const id = objectId(repo.hash, 'blob', text);
  const isThere = async () =>
    (await objects.find(REPORT_REF)) === id && objects.smallBlob(id, 'the report', MAX_REPORT);
  if (await isThere().catch(() => false)) return;
  await flush(repo.folder, writeBlob(repo, text));
  await setOwnRef(repo, REPORT_REF, id);
}

/** Call it under the lock. What is published stands whether or not this works, so a failure is given as a warning. */
export async function leaveReport(context: PipelineContext, result: RunResult) {
  try {
    const text = `${JSON.stringify(reportOf(context, result))}\n`;
    await writeReport(context.repo, Buffer.from(text));
    return [];
  } catch (error) {
    const { cause, cure } = explain(error);
    return [`the report that peg reads is out of date: ${cause}; ${cure}`];
  }
}
