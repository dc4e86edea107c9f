/** A tree's `_redirects` and `_headers`, for the two programs: as a commit has them, and as they are live. */
import type { Objects } from '../git/objects.js';
import { isBlob } from '../model/objects.js';
import { join } from '../model/paths.js';
import { linesOf, MAX_RULE_FILE } from '../sites/rules/lines.js';
import { RULE_FILES, type RuleFile } from '../sites/rules/model.js';

export { hasOtherRuleFiles, liveRules } from '../sites/links/rules.js';

/** Throws a `Refusal` for one that is past a limit. A link is not followed. */
export async function committedRuleFiles(objects: Objects, commit: string, tree: string) {
  const { tree: top } = await objects.commit(commit);
  const files = new Map<RuleFile, Buffer>();
  for (const file of RULE_FILES) {
    const path = join(tree, file);
    const entry = await objects.entry(top, path);
    if (!entry || !isBlob(entry) || entry.kind === 'link') continue;
    const bytes = await objects.smallBlob(entry.id, path, MAX_RULE_FILE);
    linesOf(file, bytes);
    files.set(file, bytes);
  }
  return files;
}
