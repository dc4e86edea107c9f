/**
 * proc-receive: git asks it about deletions of deploy tags, by the protocol of githooks(5). For a tag
 * that the host keeps, it answers "ok" and deletes nothing. The others it leaves to git.
 */
import fs from 'node:fs';
import { warn } from '../../cli/output.js';
import { parseUpdates, TAGS } from '../../model/refs.js';
import { fromBytes, plural, toBytes } from '../../model/text.js';
import { keptTags } from '../kept-tags.js';

function readBytes(count: number): Buffer {
  const bytes = Buffer.alloc(count);
  for (let at = 0, size; at < count; at += size) {
    size = fs.readSync(0, bytes, at, count - at, null);
    if (size === 0) throw new Error('git ended the conversation');
  }
  return bytes;
}

/** Git's pkt-lines: four hex digits give each line's length, themselves included. `0000` ends the list. */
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
  // Git starts with its version and its features.
  readLines();
  await writeLines(['version=1']);
  const updates = parseUpdates(readLines().join('\n'));
  const kept = keptTags(updates);
  if (kept.size > 0)
    warn(`peghook: kept ${plural(kept.size, 'tag')} of this host's own, though git says "deleted"`);
  const answers = updates.flatMap(({ ref }) =>
    kept.has(ref.slice(TAGS.length)) ? [`ok ${ref}`] : [`ok ${ref}`, 'option fall-through'],
  );
  await writeLines(answers);
  return 0;
}
