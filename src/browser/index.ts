/** Reads a tree's index, and keeps a browser session on the revision that it started with. */

export interface Revision {
  id: string;
  entry: string;
  /** The URL of the revision's folder, with a final slash. */
  base: string;
  /** The URL of its entry. */
  url: string;
}

/** `sessionStorage`, `localStorage`, or anything like them. Its methods may return promises. */
export interface PinStorage {
  getItem(key: string): string | null | undefined | Promise<string | null | undefined>;
  setItem(key: string, value: string): unknown;
}

export interface Session {
  /** `outdated`: another revision is live. `gone`: the pinned one was retracted or has expired. */
  state: 'live' | 'outdated' | 'gone';
  pinned: Revision;
  /** Absent if the tree has no revision left. */
  live?: Revision;
}

const LINE = /^[0-9a-f]{32}\/[^\r]+$/;

const encode = (path: string) => path.split('/').map(encodeURIComponent).join('/');

const folderOf = (tree: string, root: string | URL) =>
  new URL(
    `./${encode(tree)}/`.replace(/\/+/g, '/'),
    new URL(
      String(root).replace(/\/?$/, '/'),
      (globalThis as { location?: Location }).location?.href,
    ),
  ).href;

const revisionOf = (line: string, folder: string): Revision => ({
  id: line.slice(0, 32),
  entry: line.slice(33),
  base: folder + line.slice(0, 33),
  url: folder + encode(line),
});

/**
 * The revisions of `tree` (a path such as `games/maze`, not encoded), newest first. `root` is the
 * URL of the content root. A tree with no index has none.
 */
export async function listRevisions(tree: string, root: string | URL = '/'): Promise<Revision[]> {
  const folder = folderOf(tree, root);
  const response = await fetch(`${folder}deploy`, { cache: 'no-store' });
  if (response.status === 404) return [];
  const lines = (await response.text()).replace(/\n$/, '').split('\n');
  // Many servers answer any path with 200 and a page of their own.
  if (!response.ok || !lines.every((line) => LINE.test(line))) {
    throw new Error(`peghook: ${folder}deploy is not an index (HTTP ${response.status})`);
  }
  return lines.map((line) => revisionOf(line, folder));
}

export interface PinOptions {
  root?: string | URL;
  /** Default: `sessionStorage`. */
  storage?: PinStorage;
  /** Move the pin to the live revision. */
  renew?: boolean;
}

/**
 * Pins the session to the live revision, unless it is pinned already, and says whether that is still live.
 * Call it again to learn of a newer revision. If the pinned revision is gone, the pin is kept, and the app decides.
 */
export async function pinSession(
  tree: string,
  { root = '/', storage = sessionStorage, renew }: PinOptions = {},
): Promise<Session> {
  const folder = folderOf(tree, root);
  const key = `peghook:${folder}`;
  const revisions = await listRevisions(tree, root);
  const [live] = revisions;
  let line = (!renew && (await storage.getItem(key))) || '';
  if (!LINE.test(line)) {
    if (!live) throw new Error(`peghook: ${folder} has no revision`);
    await storage.setItem(key, (line = `${live.id}/${live.entry}`));
  }
  const pinned = revisionOf(line, folder);
  const place = revisions.findIndex(({ id }) => id === pinned.id);
  return { state: place < 0 ? 'gone' : place ? 'outdated' : 'live', pinned, live };
}
