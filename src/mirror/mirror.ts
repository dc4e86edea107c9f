import type { RevisionId } from '../model/revision.js';

/** A revision to send, and perhaps an earlier one on the mirror that it shares files with. */
export interface Shipment extends RevisionId {
  basis?: string;
}

/**
 * A copy of the content root that rsync or rclone reaches. Paths are relative to its top.
 *
 * An "outline" is a local folder that stands for the mirror: it has the mirror's indices and links,
 * and its revisions as empty folders. So the code that reads and writes the root serves for mirrors too.
 */
export interface Mirror {
  /** Whether it can hold symbolic links, and so `latest`, sites and previews. */
  readonly keepsLinks: boolean;
  /**
   * Writes the outline of some trees. `prefixes` gives each tree's revision prefix. The outline also
   * gets the subfolders of each of `linkFolders`, empty.
   */
  fetchOutline(
    prefixes: Map<string, string>,
    outline: string,
    linkFolders?: string[],
  ): Promise<void>;
  /** Makes in `outline` all of the mirror's folders, down to those of revisions. */
  fetchFolders(outline: string): Promise<void>;
  /** Throws if this kind of mirror cannot hold the revision. */
  checkRevision?(root: string, shipment: Shipment): unknown;
  /** `newFolders` are the folders above the revisions that the mirror lacks. */
  sendRevisions(root: string, shipments: Shipment[], newFolders: string[]): Promise<void>;
  /** Replaces indices and links with those of the outline. */
  sendPointers(outline: string, paths: string[]): Promise<void>;
  /** Copies a site's folder, `except` for one name in it. With `prune`, what it lacks is removed. */
  sendLinks?(
    root: string,
    folder: string,
    options: { except: string; prune?: boolean },
  ): Promise<void>;
  /** Removes indices, links or revisions, which the outline no longer has. */
  remove(outline: string, paths: string[]): Promise<void>;
}
