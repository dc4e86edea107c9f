/** A repository claims its content root by a note there, so that no second one publishes to it. */
import { Staging } from '../root/staging.js';
import type { PipelineContext } from './context.js';

export { ownerOf } from '../root/staging.js';

/** Creates the root if it is missing, and notes that it is this repository's. */
export const claimRoot = ({ root }: PipelineContext): Promise<void> => new Staging(root).claim();

/** Removes the note. The content stays. */
export const releaseRoot = ({ root }: PipelineContext): void => new Staging(root).release();
