/** The lines that tell a pusher or an admin what a run did. */
import { print } from '../../cli/output.js';
import type { RunEvent } from '../../model/events.js';
import { currentDate, dateAfter } from '../../model/order.js';
import { join } from '../../model/paths.js';
import { RETRACTION, rollbackTag, trailersFor } from '../../model/tags.js';
import { plural, printable, shellWord } from '../../model/text.js';
import type { NotLive, Pending } from '../../pipeline/result.js';

export const MAX_ITEMS = 12;
const MAX_LINE = 700;

export function say(line: string): void {
  const text = printable(line);
  // A long line loses its middle, since its end often holds the reason, or the command to type.
  const half = MAX_LINE / 2;
  print(
    `peghook: ${text.length > MAX_LINE ? `${text.slice(0, half)} ... ${text.slice(-half)}` : text}`,
  );
}

/**
 * The lines of the first few items, and `where` to find the rest. A run's output must fit in a pipe's
 * buffer: otherwise a pusher who stops reading would block the run, and its lock.
 */
export function fewLines(items: string[][], where = 'see peghook log on the host'): string[] {
  const lines = items.slice(0, MAX_ITEMS).flat();
  const more = items.length - MAX_ITEMS;
  return more > 0 ? [...lines, `... and ${more} more${where && `: ${where}`}`] : lines;
}

export function sayFew(items: string[][], where?: string): void {
  for (const line of fewLines(items, where)) say(line);
}

export const repairedPath = ({ tree, revision = '', detail = '' }: RunEvent): string =>
  join(join(tree, revision), detail);

/** A line for each event that no other line implies. What went live comes first, so that `sayFew` prints it. */
export function describeEvents(events: RunEvent[]): string[][] {
  const having = (...outcomes: RunEvent['outcome'][]) =>
    events.filter(({ outcome }) => outcomes.includes(outcome));
  const shownRevisions = new Set(having('live', 'previewed').map(({ revision }) => revision));
  const writtenTrees = new Set(having('published', 'removed').map(({ tree }) => tree));
  const changedTrees = new Set(events.filter((e) => e.outcome !== 'served').map((e) => e.tree));

  const describe = (event: RunEvent) => {
    const { outcome, tree, revision = '', detail = '', url = '' } = event;
    const path = join(tree, revision);
    return {
      live: `live ${path}${url && ` at ${url}`}`,
      previewed: `preview ${path} at ${url}`,
      served: !changedTrees.has(tree) && `updated the site ${url}`,
      published: !shownRevisions.has(revision) && `published ${path}`,
      indexed:
        !writtenTrees.has(tree) && `${revision ? 'rewrote' : 'removed'} the index of ${tree}`,
      linked: `updated the latest link of ${tree}`,
      removed: `removed ${path}`,
      repaired: `repaired ${repairedPath(event)}`,
      mirrored: revision ? `sent ${path} to ${detail}` : `updated ${tree} on ${detail}`,
      check: undefined,
      afterDeploy: undefined,
      reload: undefined,
    }[outcome];
  };
  return [...having('live'), ...events.filter(({ outcome }) => outcome !== 'live')].flatMap(
    (event) => {
      const line = describe(event);
      return line ? [[line]] : [];
    },
  );
}

/** Why a pushed tag is not live, and how to make it so. */
export function describeNotLive({ deployTag, target, newer }: NotLive, sign: boolean): string[] {
  const subject = `${deployTag.tag} is not live in ${target.tree}`;
  if (!newer) {
    const cure = `deploy other content, or have the admin delete ${RETRACTION}${target.revision} on the host`;
    return [`${subject}: its revision is retracted`, `  ${cure}`];
  }
  // The command sets the date, since the pusher's clock may be behind the one that dated the live tag.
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
    reload: `reload the web server, for the rules of ${url}`,
    mirror: tree ? `send ${tree} to ${mirror}` : `look for retracted revisions on ${mirror}`,
  }[what];
}

/** Counts what a run did, as in `2 revisions published, 1 removed`. */
export function summarize(events: RunEvent[]): string {
  const count = (outcome: RunEvent['outcome']) =>
    events.filter((e) => e.outcome === outcome).length;
  // Where only a site's links changed, each such site counts as an updated tree.
  const updated = count('live') + count('indexed') + count('linked') || count('served');
  const parts = [
    count('published') && `${plural(count('published'), 'revision')} published`,
    !count('published') && updated && `${plural(updated, 'tree')} updated`,
    count('removed') && `${count('removed')} removed`,
    count('repaired') && `${plural(count('repaired'), 'path')} repaired`,
    count('mirrored') && `${count('mirrored')} mirrored`,
  ];
  return parts.filter(Boolean).join(', ') || 'up to date';
}

interface RunTotals {
  summary: string;
  errors: number;
  warnings: number;
  /** The pushed tags that are not live. A run by hand has no such list. */
  notLive?: string[];
}

/** A run's last line. Git drops the exit code of `post-receive`, so scripts go by its `ok` or `failed`. */
export function statusLine({ summary, errors, warnings, notLive }: RunTotals): string {
  if (errors > 0) {
    return notLive
      ? `failed: ${plural(errors, 'error')} in this push (see above); its tags are stored, and peghook sync tries again`
      : `failed: ${plural(errors, 'error')} (see above)`;
  }
  const tags = [...new Set(notLive)];
  const notes = [
    tags.length === 1 && `${tags.join()} is not live`,
    tags.length > 1 && `${tags.length} tags are not live`,
    warnings > 0 && plural(warnings, 'warning'),
  ].filter(Boolean);
  return `ok: ${summary}${notes.length > 0 ? `; ${notes.join(', ')} (see above)` : ''}`;
}
