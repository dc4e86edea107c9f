/** The report is what a host tells `peg` of what it has published: JSON in a blob, which git's own transport can fetch. */
import type { Failure } from '../model/failure.js';
import type { TagObjects } from '../model/objects.js';
import { Problem } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { reportedSite } from '../sites/options.js';
import type { SiteSettings } from '../sites/settings.js';

export const MAX_REPORT = 32 * 1024 ** 2;

export interface ReportedRevision {
  revision: string;
  entry: string;
  /** Its newest tag. A held tree may list a revision that has none. */
  tag?: string;
}

export interface ReportedTree {
  tree: string;
  /** The first lines of its index. The very first is live. */
  kept: ReportedRevision[];
  /** How many lines the index has. */
  revisions: number;
  url?: string;
  /** The newest revisions that have a tag and no line, which a rollback can bring back. */
  expired?: ReportedRevision[];
  /** The tree's newest tag, if that could not be made live. Later runs try it again. */
  waiting?: string;
  /** Whether the live revision was deployed before, and then replaced. */
  isRollback?: boolean;
}

export interface ReportedPreview extends Target {
  tag: string;
  commit: string;
  date: number;
  url: string;
  expires: number;
}

/** A preview's tag that has not expired. */
export interface ReportedPreviewTag extends Omit<ReportedPreview, 'url'> {
  name?: string;
  /** That of its name if the name leads to it, or else that of its revision. None if it could not be published. */
  url?: string;
  /** Whether its name leads to it. */
  holdsName?: boolean;
}

/**
 * Anybody who may fetch can read it, so it holds no path of the host and no cause of a failure. An older
 * peghook writes none of the optional keys.
 */
export interface Report {
  format: 1;
  trees: ReportedTree[];
  previews: ReportedPreview[];
  failed: Pick<Failure, 'what' | 'tag' | 'tree' | 'revision' | 'held'>[];
  /** Whether the host gives an answer to a push, and can be asked for one: see answer.ts. */
  answers?: boolean;
  retracted?: string[];
  previewTags?: ReportedPreviewTag[];
  /** By name: the tags of the newest builds and previews, so that `peg` need not fetch them. */
  tagObjects?: Record<string, TagObjects>;
  /** How many deploy tags the run saw. If the host now has another number, the report is behind. */
  tags: number;
  /** The date of the newest tag that counted. */
  newest: number;
  settings: {
    tag: string[];
    branch: string[];
    maxFiles: number;
    maxBytes: number;
    latestLink: boolean;
    requireSigned: boolean;
    sites: SiteSettings[];
  };
}

/** Just the settings that a report gives. In `peg` they replace the clone's own, so no other may slip in. */
export function reportedSettings(settings: Report['settings']): Report['settings'] {
  const { tag, branch, maxFiles, maxBytes, latestLink, requireSigned } = settings;
  const sites = settings.sites.map(reportedSite);
  return { tag, branch, maxFiles, maxBytes, latestLink, requireSigned, sites };
}

export function parseReport(text: string, host: string): Report {
  try {
    const report = JSON.parse(text) as Partial<Report>;
    const { format, trees, failed, settings } = report;
    const lists = [
      failed,
      report.previews,
      report.retracted ?? [],
      report.previewTags ?? [],
      settings?.sites,
      settings?.tag,
      settings?.branch,
      ...(trees ?? []).map((t) => t.kept),
    ];
    if (format === 1 && trees && settings && lists.every(Array.isArray))
      return { ...(report as Report), settings: reportedSettings(settings) };
  } catch {
    // Told below.
  }
  throw new Problem(
    `the report of ${host} cannot be read`,
    'update peg, or have the admin run peghook sync',
  );
}
