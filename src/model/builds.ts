/** A build is a folder that was deployed as it lay on the disk: a release tag on a commit with no parent. */
import { hashOf, objectId, type HashName, type Target } from './revision.js';
import { PREVIEW, RELEASE, releaseMessage, timeStamp, trailerIn } from './tags.js';

export const BUILDS = `${RELEASE}peg-build/`;
export const PREVIEWED_BUILDS = `${PREVIEW}peg-build/`;
const BUILD_TAG = new RegExp(
  `^(?:${BUILDS}|${PREVIEWED_BUILDS})\\d{8}-\\d{6}-([0-9a-f]{32})-[0-9a-f]{6}$`,
);

/** The commit of the author's that a build was made from. */
export interface SourceCommit {
  commit: string;
  /** Its committer date, in seconds. */
  date: number;
  subject: string;
  /** Whether the working tree differed from it. */
  dirty?: boolean;
  /** The tags of an older `peg` do not give them. */
  parents: string[];
}

/** What a build's tag says of where the build came from. */
export interface BuildOrigin {
  note: string;
  /** The folder that was deployed, from the top of the clone. */
  folder?: string;
  source?: SourceCommit;
  /** The URL of the CI job that deployed it. */
  job?: string;
}

/** `salt` is six hex digits, which keep apart two jobs that deploy the same bytes in one second. */
export const buildTag = (revision: string, date: number, salt: string, isPreview = false): string =>
  `${isPreview ? PREVIEWED_BUILDS : BUILDS}${timeStamp(date)}-${revision}-${salt}`;

/** The revision that a build's tag deploys, or nothing for any other tag. */
export const buildIn = (tag: string): string | undefined => BUILD_TAG.exec(tag)?.[1];

export function buildMessage(origin: BuildOrigin, target: Target, previewName?: string): string {
  const { note, folder, source, job } = origin;
  // The author's words must not pass for a trailer, or for the start of a signature.
  const text = note.trim().replace(/^(?=(tree|entry|name|folder|job|source[\w-]*):|-----)/gim, ' ');
  return releaseMessage(text, target, {
    Name: previewName,
    Folder: folder,
    Job: job,
    ...(source && {
      Source: source.commit,
      'Source-Date': String(source.date),
      'Source-Subject': source.subject,
      'Source-Dirty': String(source.dirty ?? false),
      'Source-Parents': source.parents.join(' ') || undefined,
    }),
  });
}

export function originIn(message: string): BuildOrigin {
  const trailer = (key: string) => trailerIn(message, key);
  const commit = trailer('Source') ?? '';
  const source = {
    commit,
    date: Number(trailer('Source-Date')) || 0,
    subject: trailer('Source-Subject') ?? '',
    dirty: trailer('Source-Dirty') === 'true',
    parents: trailer('Source-Parents')?.split(' ') ?? [],
  };
  return {
    note: message.split('\n', 1).join().trim(),
    folder: trailer('Folder'),
    job: trailer('Job'),
    source: /^[0-9a-f]{40,64}$/.test(commit) ? source : undefined,
  };
}

/** The same content always gives the same commit: who deployed it, and when, is in the tag. */
export function buildCommit(top: string, parent?: string): { id: string; body: Buffer } {
  const nobody = 'peg <peg@localhost> 0 +0000';
  const parents = parent ? `parent ${parent}\n` : '';
  const body = Buffer.from(
    `tree ${top}\n${parents}author ${nobody}\ncommitter ${nobody}\n\nBuild\n`,
  );
  return { id: objectId(hashOf(top), 'commit', body), body };
}

/** A commit with no files. A build's retraction is a tag on this, since on the build it would keep its bytes in git. */
export const emptyCommit = (hash: HashName) => buildCommit(objectId(hash, 'tree', Buffer.of()));
