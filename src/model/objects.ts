/** Parsers for the bodies of git's tree, commit and tag objects. */
import { Refusal } from './problem.js';
import type { HashName } from './revision.js';
import { fromBytes } from './text.js';

export type EntryKind = 'file' | 'executable' | 'link' | 'folder' | 'submodule';

export interface TreeEntry {
  name: string;
  kind: EntryKind;
  id: string;
}

export const isBlob = ({ kind }: TreeEntry): boolean => kind !== 'folder' && kind !== 'submodule';

export interface Commit {
  tree: string;
  date: number;
  subject: string;
  /** Also those that a shallow clone lacks. */
  parents: string[];
}

export interface TagObject {
  object: string;
  name: string;
  /** `Name <address> <seconds> <zone>`. This and the date are absent in tags that very old tools made. */
  tagger?: string;
  date?: number;
  /** Without its signature. */
  message: string;
}

/** The bodies of a tag and its commit, as text. They tell all about the tag, and can be put in another repository. */
export interface TagObjects {
  /** A lightweight tag has none. */
  tag?: string;
  commit: string;
}

const malformed = (what: string) =>
  new Refusal(`it leads to a malformed ${what}`, 'find it with git fsck, and commit afresh');

function kindOf(mode: number): EntryKind {
  switch (mode & 0o170000) {
    case 0o100000:
      return mode & 0o100 ? 'executable' : 'file';
    case 0o120000:
      return 'link';
    case 0o040000:
      return 'folder';
    case 0o160000:
      return 'submodule';
    default:
      throw malformed('tree object');
  }
}

/**
 * A tree with repeated or unsorted names is refused: a checkout could pick another entry than the
 * one that was checked, such as a link in place of a folder.
 */
export function parseTree(body: Buffer, hash: HashName): TreeEntry[] {
  const idSize = hash === 'sha1' ? 20 : 32;
  const raw = body.toString('latin1');
  const hex = body.toString('hex');
  const entries: TreeEntry[] = [];
  const seen = new Set<string>();
  let lastKey = '';
  for (let at = 0; at < raw.length;) {
    const space = raw.indexOf(' ', at);
    const end = raw.indexOf('\0', at);
    const next = end + 1 + idSize;
    if (space <= at || end <= space || next > raw.length) throw malformed('tree object');
    const kind = kindOf(Number(`0o${raw.slice(at, space)}`));
    const bytes = raw.slice(space + 1, end);
    const key = kind === 'folder' ? `${bytes}/` : bytes;
    if (key <= lastKey || seen.has(bytes) || bytes.includes('/')) throw malformed('tree object');
    seen.add(bytes);
    lastKey = key;
    const name = /[\x80-\xff]/.test(bytes) ? fromBytes(body.subarray(space + 1, end)) : bytes;
    entries.push({ name, kind, id: hex.slice(2 * end + 2, 2 * next) });
    at = next;
  }
  return entries;
}

const RAW_ENTRY = { sha1: /[^\0]+\0[^]{20}/gy, sha256: /[^\0]+\0[^]{32}/gy };

/**
 * The entries that only one of two tree objects has. `before` must have passed `parseTree`. If both have
 * the same names and modes, `after` is then well formed too, and only the entries that differ are parsed.
 */
export function diffTrees(before: Buffer, after: Buffer, hash: HashName) {
  const split = (body: Buffer): string[] => body.toString('latin1').match(RAW_ENTRY[hash]) ?? [];
  const nameOf = (entry = '') => entry.slice(0, entry.indexOf('\0'));
  const [old, fresh] = [split(before), split(after)];
  const sameNames =
    before.length === after.length &&
    old.every((entry, i) => entry === fresh[i] || nameOf(entry) === nameOf(fresh[i]));
  if (!sameNames) parseTree(after, hash);

  const only = (entries: string[], others: string[]) => {
    const known = sameNames ? undefined : new Set(others);
    const rest = entries.filter((entry, i) => entry !== others[i] && !known?.has(entry));
    return parseTree(Buffer.from(rest.join(''), 'latin1'), hash);
  };
  return { added: only(fresh, old), removed: only(old, fresh) };
}

function splitObject(body: Buffer) {
  const text = fromBytes(body);
  const gap = text.indexOf('\n\n');
  const lines = (gap < 0 ? text : text.slice(0, gap)).split('\n');
  const headers = (key: string) =>
    lines.flatMap((line) => (line.startsWith(`${key} `) ? line.slice(key.length + 1) : []));
  const header = (key: string) => headers(key)[0] ?? '';
  return { header, headers, message: gap < 0 ? '' : text.slice(gap + 2) };
}

/** The date in `Name <address> <seconds> <zone>`, kept within what a Date can show. */
export function dateOf(person: string): number | undefined {
  const seconds = /^ (\d+)/.exec(person.slice(person.lastIndexOf('>') + 1))?.[1];
  return seconds ? Math.min(Number(seconds), 8e12) : undefined;
}

const isObjectId = (text: string) => /^([0-9a-f]{40}|[0-9a-f]{64})$/.test(text);

export function parseCommit(body: Buffer): Commit {
  const { header, headers, message } = splitObject(body);
  if (!isObjectId(header('tree'))) throw malformed('commit');
  const [subject = ''] = message.split('\n', 1);
  const date = dateOf(header('committer')) ?? 0;
  return { tree: header('tree'), date, subject, parents: headers('parent') };
}

export function parseTag(body: Buffer): TagObject {
  const { header, message } = splitObject(body);
  if (!isObjectId(header('object'))) throw malformed('tag object');
  const signature = message.search(/^-----BEGIN (PGP|SSH|SIGNED) (SIGNATURE|MESSAGE)-----$/m);
  return {
    object: header('object'),
    name: header('tag'),
    tagger: header('tagger') || undefined,
    date: dateOf(header('tagger')),
    message: signature < 0 ? message : message.slice(0, signature),
  };
}
