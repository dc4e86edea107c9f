import { indexText, parseIndex } from './index-text.js';
import { unwanted, type Plan, type Revision } from './plan.js';

/** What a tree's folder holds now, in the content root or on a mirror. */
export interface TreeState {
  revisions: Set<string>;
  index?: string;
  /** The revision that `latest` links to. */
  latest?: string;
}

/** What is left to do in a tree's folder once its revisions are there. */
export interface TreeChange {
  tree: string;
  listed: Revision[];
  /** The new index, if it differs. Empty text removes it. */
  index?: string;
  /** Where `latest` should link, if that differs. Empty text removes it. */
  latest?: string;
  remove: string[];
}

/** `listed` are the planned revisions that are whole there: an index names no others. */
export function treeChange(
  plan: Plan,
  tree: string,
  listed: Revision[],
  state: TreeState,
  latestLink: boolean,
): TreeChange {
  const index = indexText(listed);
  const latest = (latestLink && listed[0]?.revision) || '';
  // With nothing to list, only a real index is removed: any other file of that name is not ours.
  const current = index || parseIndex(state.index ?? '') ? (state.index ?? '') : '';
  return {
    tree,
    listed,
    ...(index !== current && { index }),
    ...(latest !== (state.latest ?? '') && { latest }),
    remove: unwanted(plan, tree, state.revisions),
  };
}

export const isPending = ({ index, latest, remove }: TreeChange): boolean =>
  index !== undefined || latest !== undefined || remove.length > 0;

/** The revision that an index makes live. */
export const liveIn = ({ index }: TreeState): string | undefined =>
  /^([0-9a-f]{32})\//.exec(index ?? '')?.[1];
