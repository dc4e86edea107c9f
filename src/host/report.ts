/** What a pusher or an admin reads of a run. */
import { print } from '../cli/output.js';
import type { Ledger, RunEvent } from '../deploy/ledger.js';
import { join } from '../model/paths.js';
import type { Deploy } from '../model/tags.js';
import { plural, printable, shellWord } from '../model/text.js';

const MAX_ITEMS = 12;
const MAX_LINE = 700;

export function say(line: string): void {
  const text = printable(line);
  // Both ends are kept: a cause ends with its reason, and a cure with its command.
  const half = MAX_LINE / 2;
  print(
    `peghook: ${text.length > MAX_LINE ? `${text.slice(0, half)} ... ${text.slice(-half)}` : text}`,
  );
}

/** Output stays well within a pipe's buffer, so that a pusher who stops reading blocks nothing. */
export function sayFew(items: string[][], where = 'see peghook log on the host'): void {
  for (const lines of items.slice(0, MAX_ITEMS)) lines.forEach((line) => say(line));
  if (items.length > MAX_ITEMS)
    say(`... and ${items.length - MAX_ITEMS} more${where && `: ${where}`}`);
}

export function describeEvents(events: RunEvent[]): string[][] {
  const live = new Set(events.filter(({ outcome }) => outcome === 'live').map((e) => e.revision));
  const written = new Set(
    events.filter((e) => ['published', 'removed'].includes(e.outcome)).map((e) => e.tree),
  );
  const lines = events.flatMap(({ outcome, tree, revision = '', detail = '' }) => {
    const place = join(tree, revision);
    if (outcome === 'live') return `live ${place}`;
    if (outcome === 'published') return live.has(revision) ? [] : `published ${place}`;
    if (outcome === 'indexed') return written.has(tree) ? [] : `rewrote the index of ${tree}`;
    if (outcome === 'removed') return `removed ${place}`;
    if (outcome === 'repaired') return `repaired ${join(place, detail)}`;
    return outcome === 'mirrored' ? `sent ${place} to ${detail}` : [];
  });
  const isLive = (line: string) => Number(line.startsWith('live '));
  return lines.sort((a, b) => isLive(b) - isLive(a)).map((line) => [line]);
}

/** For each pushed tag that is sound but not live: why, and how to make it so. */
export function describeNotLive({ plan }: Ledger, pushed: Deploy[]): string[][] {
  return pushed.flatMap(({ tag, commit, targets }) =>
    targets.flatMap(({ tree, revision }) => {
      const live = plan.trees.get(tree)?.kept[0];
      if (plan.retracted.has(revision)) {
        const cure = `deploy other content, or have the admin delete retract/${revision} on the host`;
        return [[`${tag} is not live in ${tree}: its revision is retracted`, `  ${cure}`]];
      }
      if (!live || live.revision === revision) return [];
      const again = `git tag -a -m ${shellWord(`Tree: ${tree}`)} deploy/<new name> ${commit.slice(0, 12)}`;
      return [
        [
          `${tag} is not live in ${tree}: ${live.deploy.tag} is newer`,
          `  to make it live, push a new annotated tag: ${again}`,
        ],
      ];
    }),
  );
}

export function summarize(events: RunEvent[]): string {
  const count = (outcome: RunEvent['outcome']) =>
    events.filter((e) => e.outcome === outcome).length;
  const indices = count('live') + count('indexed');
  const parts = [
    count('published') && `${plural(count('published'), 'revision')} published`,
    !count('published') && indices && `${plural(indices, 'tree')} updated`,
    count('removed') && `${count('removed')} removed`,
    count('repaired') && `${plural(count('repaired'), 'path')} repaired`,
    count('mirrored') && `${count('mirrored')} mirrored`,
  ];
  return parts.filter(Boolean).join(', ') || 'up to date';
}
