/** Warns a pusher of files and rules that a site will not serve as they may expect. */
import type { RunEvent } from '../../model/events.js';
import { join } from '../../model/paths.js';
import { hasOtherRuleFiles } from '../../pipeline/rule-files.js';
import type { RunResult } from '../../pipeline/result.js';
import { rulesNotAllowed } from '../../sites/advice.js';
import { describeSkipped } from '../../sites/rules/lines.js';
import { RULE_FILES } from '../../sites/rules/model.js';
import type { HostContext } from '../context.js';
import { fewLines } from './messages.js';

/** `events` have their URLs, so those with one are of the revisions that visitors now get. */
export function siteAdvice({ settings, root }: HostContext, result: RunResult, events: RunEvent[]) {
  const shown = events.flatMap(({ tree, revision, url }) =>
    url && revision ? { tree, revision } : [],
  );
  const ignoredRules = shown.flatMap(({ tree, revision }) =>
    settings.sites
      .filter((site) => site.tree === tree && !site.rules)
      .flatMap((site) =>
        RULE_FILES.filter((entry) => root.holdsEntry({ tree, revision, entry })).map((file) =>
          rulesNotAllowed(site, join(tree, file)),
        ),
      ),
  );
  const skippedRules = result.linkChanges.flatMap(({ site, skipped }) =>
    describeSkipped(skipped).map((line) => join(site.tree, line)),
  );
  const previewsWithOwnRules = events.flatMap(({ outcome, tree, revision = '', url = '' }) =>
    settings.sites
      .filter((site) => outcome === 'previewed' && site.rules && site.tree === tree)
      .filter((site) => hasOtherRuleFiles(root, site, { tree, revision }))
      .map(
        () =>
          `${url} is served by the live rules: its own _redirects and _headers apply once it is live`,
      ),
  );
  const onFiles = events.flatMap(({ revision, advice = [] }) =>
    shown.some((one) => one.revision === revision) ? advice : [],
  );
  const lines = [
    ...new Set([...ignoredRules, ...previewsWithOwnRules, ...onFiles, ...skippedRules]),
  ];
  return fewLines(
    lines.map((line) => [line]),
    'peg deploy --dry-run lists them all',
  );
}
