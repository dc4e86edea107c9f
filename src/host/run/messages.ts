/** What a pusher or an admin reads of a run. */
import { print } from '../../cli/output.js';
import type { RunEvent } from '../../model/events.js';
import { currentDate, dateAfter } from '../../model/order.js';
import { join } from '../../model/paths.js';
import { RETRACTION, rollbackTag, trailersFor } from '../../model/tags.js';
import { plural, printable, shellWord } from '../../model/text.js';
import type { NotLive, Pending } from '../../pipeline/result.js';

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
  const shown = events.filter(({ outcome }) => outcome === 'live' || outcome === 'previewed');
  const live = new Set(shown.map((e) => e.revision));
  const changed = new Set(events.filter(({ outcome }) => outcome !== 'served').map((e) => e.tree));
  const written = new Set(
    events.filter((e) => ['published', 'removed'].includes(e.outcome)).map((e) => e.tree),
  );
  const lines = events.flatMap(({ outcome, tree, revision = '', detail = '', url }) => {
    const place = join(tree, revision);
    if (outcome === 'live') return `live ${place}${url ? ` at ${url}` : ''}`;
    if (outcome === 'previewed') return `preview ${place} at ${url ?? ''}`;
    if (outcome === 'served') return changed.has(tree) ? [] : `updated the site ${url ?? ''}`;
    if (outcome === 'published') return live.has(revision) ? [] : `published ${place}`;
    if (outcome === 'indexed') {
      return written.has(tree) ? [] : `${revision ? 'rewrote' : 'removed'} the index of ${tree}`;
    }
    if (outcome === 'linked') return `updated the latest link of ${tree}`;
    if (outcome === 'removed') return `removed ${place}`;
    if (outcome === 'repaired') return `repaired ${join(place, detail)}`;
    return outcome === 'mirrored' ? `sent ${place} to ${detail}` : [];
  });
  const isLive = (line: string) => Number(line.startsWith('live '));
  return lines.sort((a, b) => isLive(b) - isLive(a)).map((line) => [line]);
}

/** Why a pushed tag is not live, and how to make it so. */
export function describeNotLive({ deployTag, target, newer }: NotLive, sign: boolean): string[] {
  const subject = `${deployTag.tag} is not live in ${target.tree}`;
  if (!newer) {
    const cure = `deploy other content, or have the admin delete ${RETRACTION}${target.revision} on the host`;
    return [`${subject}: its revision is retracted`, `  ${cure}`];
  }
  // The date is spelt out, since the pusher's clock may be behind the one that dated the live tag.
  const date = dateAfter([newer], currentDate());
  const command = [
    `GIT_COMMITTER_DATE='@${date} +0000' git tag ${sign ? '-s' : '-a'}`,
    ...trailersFor(target).map((line) => `-m ${shellWord(line)}`),
    rollbackTag(target.revision, date),
    deployTag.commit.slice(0, 12),
  ];
  return [
    `${subject}: ${newer.tag} ${newer.date === deployTag.date ? 'has the same date, and wins by its history or its name' : 'is newer'}`,
    `  to make it live, make this tag and push it: ${command.join(' ')}`,
  ];
}

export function describePending(pending: Pending): string {
  const { what, tree = '', revision = '', branch = '', mirror = '', url = '' } = pending;
  return {
    branch: `tag and deploy the branch ${branch}`,
    revision: `publish ${join(tree, revision)}`,
    index: `update the index of ${tree}`,
    latest: `update the latest link of ${tree}`,
    site: `update the site ${url}`,
    removal: `remove ${join(tree, revision)}`,
    afterDeploy: `run afterDeploy for ${join(tree, revision)}`,
    mirror: tree ? `send ${tree} to ${mirror}` : `look for retracted revisions on ${mirror}`,
  }[what];
}

export function summarize(events: RunEvent[]): string {
  const count = (outcome: RunEvent['outcome']) =>
    events.filter((e) => e.outcome === outcome).length;
  const indices = count('live') + count('indexed') + count('linked') || count('served');
  const parts = [
    count('published') && `${plural(count('published'), 'revision')} published`,
    !count('published') && indices && `${plural(indices, 'tree')} updated`,
    count('removed') && `${count('removed')} removed`,
    count('repaired') && `${plural(count('repaired'), 'path')} repaired`,
    count('mirrored') && `${count('mirrored')} mirrored`,
  ];
  return parts.filter(Boolean).join(', ') || 'up to date';
}
