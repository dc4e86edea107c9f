import { createHash, type Hash } from 'node:crypto';
import { toBytes } from './text.js';

export type HashName = 'sha1' | 'sha256';

/** One revision of one tree, and the file that a reader opens first. */
export interface Target extends RevisionId {
  entry: string;
}

/** Where a revision's folder is. */
export interface RevisionId {
  tree: string;
  revision: string;
}

export const hashOf = (objectId: string): HashName => (objectId.length === 64 ? 'sha256' : 'sha1');

export const isRevision = (name: string): boolean => /^[0-9a-f]{32}$/.test(name);

/** What a terminal shows of a revision: the start of its second half, since a tree's revisions share the first. */
export const shortRevision = (revision: string): string => revision.slice(16, 24);

/** Whether text could be a revision, in its short form or a longer one. */
export const looksLikeRevision = (text: string): boolean => /^[0-9a-f]{8,32}$/i.test(text);

/** A hash that gives git's blob id, once it is fed `size` bytes. */
export const blobHash = (hash: HashName, size: number): Hash =>
  createHash(hash).update(`blob ${size}\0`);

export const objectId = (hash: HashName, type: string, body: Buffer): string =>
  createHash(hash).update(`${type} ${body.length}\0`).update(body).digest('hex');

/** A hash of any text, such as a tree's path, that is safe as a file name. */
export const fileNameFor = (text: string): string =>
  createHash('sha1').update(toBytes(text)).digest('hex');

/** A revision's name has two halves. The first is a hash of the tree's path, and so the same for all its revisions. */
export function revisionPrefix(tree: string, hash: HashName): string {
  return objectId(hash, 'blob', toBytes(tree)).slice(0, 16);
}

/** That first half, taken from a revision. */
export const prefixOf = (revision: string): string => revision.slice(0, 16);

export const revisionOf = (tree: string, treeId: string): string =>
  revisionPrefix(tree, hashOf(treeId)) + treeId.slice(0, 16);
