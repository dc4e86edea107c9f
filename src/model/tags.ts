/** The names and messages of the three kinds of deploy tag. */
import { globMatcher } from './globs.js';
import { tidy } from './paths.js';
import { Refusal } from './problem.js';
import { isRevision, type Target } from './revision.js';

export type TagKind = 'revision' | 'release' | 'retraction';

export const RELEASE = 'deploy/';
export const PREVIEW = 'preview/';
export const RETRACTION = 'retract/';
/** A tag that a host with previews makes for itself. It deploys nothing, even if `peghook.tag` matches it. */
export const PREVIEW_MARKER = 'peghook-keep-previews';

/** What a deploy tag of any kind asks for. */
export interface DeployTag {
  tag: string;
  commit: string;
  /** Seconds since 1970. */
  date: number;
  /** The commit's number of ancestors. Counted only where dates tie. */
  ancestors?: number;
  targets: Target[];
  /** For a retraction, which has no targets: the revision that it takes away. */
  retracts?: string;
  /** For a preview that has one. */
  name?: string;
}

/** A tag with the name of a deploy tag, whose meaning could not be worked out. */
export interface BadTag {
  error: unknown;
  /**
   * Whether it is wrong in itself, as with a malformed message, and so can never have taken effect.
   * If not, the fault may lie with this repository (a lost object) or its limits.
   */
  isVoid: boolean;
  /** What it meant when it could last be read. */
  formerly?: DeployTag;
  /** For a tag whose objects are damaged. It is Infinity if not even the date can be read. */
  date?: number;
}

/** What the deploy tags of a repository mean. */
export interface Reading {
  deployTags: DeployTag[];
  /** The tags of previews. Each has only those of its trees that have previews. */
  previews: DeployTag[];
  /** By name. */
  bad: Map<string, BadTag>;
  /** Of all deploy tags, good or bad. */
  count: number;
}

export function treesOf(deployTags: DeployTag[]): Set<string> {
  const trees = new Set<string>();
  for (const { targets } of deployTags) for (const { tree } of targets) trees.add(tree);
  return trees;
}

/** A tree that a tag names, perhaps with its entry. */
export interface TreeRequest {
  tree: string;
  entry?: string;
}

export function tagKind(name: string, isRelease: (name: string) => boolean): TagKind | undefined {
  if (name === PREVIEW_MARKER) return undefined;
  if (isRevision(name)) return 'revision';
  if (name.startsWith(RETRACTION)) return 'retraction';
  return name.startsWith(RELEASE) || isRelease(name) ? 'release' : undefined;
}

/**
 * Tells which tags, beside those of `deploy/`, are read as releases: those that match `globs`, and
 * on a host that has previews, those of `preview/`.
 */
export async function releaseMatcher(globs: string[], hasPreviews: boolean) {
  const matches = await globMatcher(globs);
  return (name: string): boolean => (hasPreviews && name.startsWith(PREVIEW)) || matches(name);
}

export function retractedBy(name: string): string {
  const revision = name.slice(RETRACTION.length);
  if (isRevision(revision)) return revision;
  throw new Refusal(
    `${revision} is not a revision`,
    `name the tag ${RETRACTION} and all 32 hex digits, as the index shows them`,
  );
}

export const revisionMessage = ({ tree, entry }: Target): string => `${tree}\n\n${entry}\n`;

export function parseRevisionMessage(message: string | undefined): Required<TreeRequest> {
  const [, tree, entry] = /^([^\r\n]+)\r?\n\r?\n([^\r\n]+)[\r\n]*$/.exec(message ?? '') ?? [];
  if (tree && entry) return { tree: tidy(tree), entry: tidy(entry) };
  throw new Refusal(
    message === undefined
      ? 'a tag named like a revision must be annotated, and this one is lightweight'
      : 'its message is malformed: a revision tag holds the tree, an empty line and the entry',
    'let peg deploy make the tag, or use a release tag such as deploy/1',
  );
}

/** A trailer would lose a line break or an outer space, so a value with one is written as a JSON string. */
const trailerValue = (text: string) =>
  /^["\s]|\s$|[\p{Cc}\p{Cs}]/u.test(text) ? JSON.stringify(text) : text;

export const trailersFor = ({ tree, entry }: Target): string[] => [
  `Tree: ${trailerValue(tree)}`,
  `Entry: ${trailerValue(entry)}`,
];

/** `more` are trailers to add, by key. Those with no value are left out. */
export function releaseMessage(
  subject: string,
  target: Target,
  more: Record<string, string | undefined> = {},
): string {
  const added = Object.entries(more).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${trailerValue(value)}`,
  );
  return `${subject}\n\n${[...trailersFor(target), ...added].join('\n')}\n`;
}

/** The value of the last line `<key>: <value>`, in upper or lower case. */
export function trailerIn(message: string, key: string): string | undefined {
  const start = `${key.toLowerCase()}:`;
  const line = message.split('\n').findLast((one) => one.toLowerCase().startsWith(start));
  return line === undefined ? undefined : unquote(line.slice(start.length).trim());
}

function unquote(value: string): string {
  try {
    return value.startsWith('"') ? (JSON.parse(value) as string) : value;
  } catch {
    return value;
  }
}

/**
 * Any line of the message counts, not just git's last paragraph: `-m 'Tree: a' -m 'notes'` must
 * not deploy every tree.
 */
export function parseTrailers(message: string): TreeRequest[] {
  const requests: TreeRequest[] = [];
  const refuse = (cause: string) =>
    new Refusal(cause, 'write one "Tree: <path>" a tree, each with at most one "Entry: <file>"');
  for (const line of message.split('\n')) {
    const key = /^(tree|entry):/i.exec(line)?.[1];
    if (!key) continue;
    const value = unquote(line.slice(key.length + 1).trim());
    if (!value) throw refuse(`its ${key}: trailer is empty`);
    const last = requests.at(-1);
    if (key.toLowerCase() === 'tree') requests.push({ tree: tidy(value) });
    else if (last && last.entry === undefined) last.entry = tidy(value);
    else throw refuse(`the trailer ${key}: ${value} has no Tree: of its own before it`);
  }
  const trees = new Set<string>();
  for (const { tree } of requests) {
    if (trees.has(tree)) throw refuse(`it names the tree ${tree} twice`);
    trees.add(tree);
  }
  return requests;
}

/** `20231114-221320`, in UTC: the part of a generated tag name that sorts by time. */
export const timeStamp = (date: number): string =>
  new Date(date * 1000).toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');

/** The name for a release tag that makes a revision live again. */
export const rollbackTag = (revision: string, date: number): string =>
  `${RELEASE}${timeStamp(date)}-${revision}`;

/** The end of the name of a tag that the host made for a branch, as in `deploy/main@20231114-221320-0123456789ab`. */
export const STAMP_AND_COMMIT = /@\d{8}-\d{6}-([0-9a-f]{12})$/;

/** Whether the host made a tag, for a branch that it deploys or once deployed. */
export const isBranchTag = (tag: string, commit: string): boolean =>
  tag.startsWith(RELEASE) && STAMP_AND_COMMIT.exec(tag)?.[1] === commit.slice(0, 12);
