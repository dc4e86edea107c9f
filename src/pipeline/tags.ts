/** The first step by itself, for callers that need to know what tags mean and write nothing. */
export { findProjectFile, TreeFinder } from '../tags/find-trees.js';
export type { TagContext } from '../tags/context.js';
export { TagReader } from '../tags/tag-reader.js';
