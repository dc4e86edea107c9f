/**
 * `git push --mirror` deletes every tag that the sender lacks, and no sender has the tags of builds
 * or those that the host makes for a branch. Refusing would fail each such push. So git hands the
 * deletions to this hook, by the protocol of githooks(5), and it answers "ok" and deletes nothing.
 */
import fs from 'node:fs';
import { warn } from '../../cli/output.js';
import { buildIn } from '../../model/builds.js';
import type { GitConfig } from '../../model/git-config.js';
import { parseUpdates, TAGS, type RefUpdate } from '../../model/refs.js';
import { isRevision } from '../../model/revision.js';
import { RELEASE, RETRACTION, STAMP_AND_COMMIT } from '../../model/tags.js';
import { fromBytes, plural, toBytes } from '../../model/text.js';

/** The values of `receive.procReceiveRefs` that hand it those deletions. */
export const ROUTES = [RELEASE, RETRACTION].map((prefix) => `d:${TAGS}${prefix.slice(0, -1)}`);

/** Of the retractions, the gate lets only the deletion of a build's get this far. */
const isKept = (tag: string) =>
  tag.startsWith(RETRACTION)
    ? isRevision(tag.slice(RETRACTION.length))
    : tag.startsWith(RELEASE) && (buildIn(tag) !== undefined || STAMP_AND_COMMIT.test(tag));

/** Whether an update is a deletion that this hook swallows. Git does not hand it one that claims no old id. */
export const survivesDeletion = (config: GitConfig, { ref, before, after }: RefUpdate): boolean =>
  before !== undefined &&
  after === undefined &&
  ref.startsWith(TAGS) &&
  isKept(ref.slice(TAGS.length)) &&
  isRouted(config);

export const isRouted = (config: GitConfig): boolean =>
  ROUTES.every((route) => config.get('receive.procreceiverefs')?.includes(route));

function readBytes(count: number): Buffer {
  const bytes = Buffer.alloc(count);
  for (let at = 0, size; at < count; at += size) {
    size = fs.readSync(0, bytes, at, count - at, null);
    if (size === 0) throw new Error('git ended the conversation');
  }
  return bytes;
}

/** Each line follows its length in four hex digits, which count too. Four zeros end the list. */
function readLines(): string[] {
  const lines = [];
  for (let length; (length = parseInt(readBytes(4).toString(), 16)) > 0;)
    lines.push(fromBytes(readBytes(length - 4)));
  return lines;
}

function writeLines(lines: string[]): Promise<unknown> {
  const framed = lines.map(
    (line) => (toBytes(line).length + 4).toString(16).padStart(4, '0') + line,
  );
  return new Promise((done) => process.stdout.write(toBytes(`${framed.join('')}0000`), done));
}

export async function procReceive(): Promise<number> {
  readLines();
  await writeLines(['version=1']);
  const refs = parseUpdates(readLines().join('\n')).map(({ ref }) => ref);
  const kept = new Set(refs.filter((ref) => isKept(ref.slice(TAGS.length))));
  if (kept.size > 0)
    warn(`peghook: kept ${plural(kept.size, 'tag')} of this host's own, though git says "deleted"`);
  await writeLines(
    refs.flatMap((ref) => [`ok ${ref}`, ...(kept.has(ref) ? [] : ['option fall-through'])]),
  );
  return 0;
}
