/** Makes git's tree objects for a list of files. */
import { baseName, parent } from './paths.js';
import { objectId, type HashName } from './revision.js';
import { toBytes } from './text.js';

const MODES = { file: '100644', executable: '100755', link: '120000', folder: '40000' };

export interface TreeObject {
  id: string;
  body: Buffer;
}

interface Item {
  path: string;
  kind: keyof typeof MODES;
  id: string;
}

/** One character for each byte, so that text sorts as git sorts. */
const asBytes = (name: string) => (/^[ -~]*$/.test(name) ? name : toBytes(name).toString('latin1'));

export function treeObject(items: Item[], hash: HashName): TreeObject {
  const entries = items.map(({ path, kind, id }) => {
    const name = asBytes(baseName(path));
    return { key: kind === 'folder' ? `${name}/` : name, head: `${MODES[kind]} ${name}\0`, id };
  });
  entries.sort((a, b) => (a.key < b.key ? -1 : 1));
  const body = Buffer.alloc(
    entries.reduce((sum, { head, id }) => sum + head.length + id.length / 2, 0),
  );
  let at = 0;
  for (const { head, id } of entries) {
    at += body.write(head, at, 'latin1');
    at += body.write(id, at, 'hex');
  }
  return { id: objectId(hash, 'tree', body), body };
}

/** The tree object of each folder that holds any of the files, by its path. */
export function treeObjects(files: Item[], hash: HashName): Map<string, TreeObject> {
  const folders = new Map<string, Item[]>([['.', []]]);
  const itemsOf = (folder: string): Item[] => {
    if (!folders.has(folder)) {
      itemsOf(parent(folder));
      folders.set(folder, []);
    }
    return folders.get(folder) ?? [];
  };
  for (const file of files) itemsOf(parent(file.path)).push(file);

  const trees = new Map<string, TreeObject>();
  // Each folder was listed after the one that holds it.
  for (const [path, items] of [...folders].reverse()) {
    const tree = treeObject(items, hash);
    trees.set(path, tree);
    if (path !== '.') itemsOf(parent(path)).push({ path, kind: 'folder', id: tree.id });
  }
  return trees;
}
