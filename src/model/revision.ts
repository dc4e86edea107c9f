import { createHash, type Hash } from 'node:crypto';
import { toBytes } from './text.js';

export type HashName = 'sha1' | 'sha256';

/** One revision of one tree, and the file that a reader opens first. */
export interface Target {
  tree: string;
  revision: string;
  entry: string;
}

export interface RevisionId {
  tree: string;
  revision: string;
}

export const hashOf = (objectId: string): HashName => (objectId.length === 64 ? 'sha256' : 'sha1');

export const isRevision = (name: string): boolean => /^[0-9a-f]{32}$/.test(name);

/** A hash that gives git's blob id, once it is fed `size` bytes. */
export const blobHash = (hash: HashName, size: number): Hash =>
  createHash(hash).update(`blob ${size}\0`);

export const objectId = (hash: HashName, type: string, body: Buffer): string =>
  createHash(hash).update(`${type} ${body.length}\0`).update(body).digest('hex');

/** Stands in a file name for text that may be any length, and hold any character. */
export const fileNameFor = (text: string): string =>
  createHash('sha1').update(toBytes(text)).digest('hex');

/** The half that all revisions of a tree have in common. */
export function revisionPrefix(tree: string, hash: HashName): string {
  return objectId(hash, 'blob', toBytes(tree)).slice(0, 16);
}

/** The same half, taken from a revision. */
export const prefixOf = (revision: string): string => revision.slice(0, 16);

export const revisionOf = (tree: string, treeId: string): string =>
  revisionPrefix(tree, hashOf(treeId)) + treeId.slice(0, 16);
