import { mayBePointer, parseLfsPointer, type ContentFile } from '../model/content.js';
import { batches } from '../model/groups.js';
import { diffTrees, parseCommit, parseTag, parseTree } from '../model/objects.js';
import type { Commit, TagObject, TagObjects, TreeEntry } from '../model/objects.js';
import { Problem, Refusal } from '../model/problem.js';
import { hashOf } from '../model/revision.js';
import { fromBytes } from '../model/text.js';
import { CatFile, MAX_OBJECT_BYTES, type GitObject } from './cat-file.js';
import type { Git } from './run.js';

export interface PeeledTag {
  commit: string;
  /** The outermost tag object. A lightweight tag has none. */
  annotation?: TagObject;
}

const MAX_REMEMBERED_ENTRIES = 200_000;

/**
 * The cure for a missing object. A plain fetch would bring nothing: git takes a ref as proof that it
 * has all its objects.
 */
const REFETCH =
  "run: git --git-dir=<its folder> fetch --refetch <a sound clone> 'refs/tags/*:refs/tags/*'";

const wrongType = ({ id, type }: GitObject, expected: string) =>
  new Refusal(`it leads to the ${type} ${id}, not to a ${expected}`, 'tag a sound commit');

/** Reads a repository's objects. */
export class Objects {
  private running?: CatFile;
  private readonly trees = new Map<string, Promise<TreeEntry[]>>();
  private rememberedEntries = 0;
  private lastCommit?: Commit & { id: string };

  constructor(readonly git: Git) {}

  private get catFile(): CatFile {
    return (this.running ??= new CatFile(this.git));
  }

  /** Throws if one of them is missing. */
  private async need(command: 'info' | 'contents', ids: string[]): Promise<GitObject[]> {
    const objects = await this.catFile.ask(command, ids);
    const missing = ids[objects.indexOf(undefined)];
    if (missing === undefined) return objects as GitObject[];
    throw new Problem(`the object ${missing} is missing from the repository`, REFETCH);
  }

  private async read(id: string, type?: string): Promise<Required<GitObject>> {
    const [object] = (await this.need('contents', [id])) as [GitObject];
    if (type && object.type !== type) throw wrongType(object, type);
    if (object.body) return object as Required<GitObject>;
    throw new Refusal(
      `the ${object.type} object ${id} is over the limit of ${MAX_OBJECT_BYTES} bytes`,
      'make it smaller',
    );
  }

  /** Starts git before the first question, so that it starts up while the caller waits for something else. */
  warmUp(): void {
    this.catFile.start();
  }

  /** The id that a ref or an id stands for, if the object is there. */
  async find(name: string): Promise<string | undefined> {
    return (await this.catFile.ask('info', [name]))[0]?.id;
  }

  async commit(id: string): Promise<Commit> {
    if (this.lastCommit?.id === id) return this.lastCommit;
    const commit = parseCommit((await this.read(id, 'commit')).body);
    this.lastCommit = { id, ...commit };
    return commit;
  }

  /** The date of a tag object or a commit, even if what it leads to is lost. */
  async dateOf(id: string): Promise<number> {
    const { type, body } = await this.read(id);
    return (type === 'tag' ? parseTag(body) : parseCommit(body)).date ?? 0;
  }

  /** Follows a tag, and any tags that it points to, down to the commit. */
  async peel(id: string): Promise<PeeledTag & Commit> {
    let annotation: TagObject | undefined;
    let object = await this.read(id);
    while (object.type === 'tag') {
      const tag = parseTag(object.body);
      annotation ??= tag;
      object = await this.read(tag.object);
    }
    if (object.type !== 'commit') throw wrongType(object, 'commit');
    return { commit: object.id, annotation, ...parseCommit(object.body) };
  }

  /** `name` is a tag's id, or its ref. Of a tag of a tag, only the outermost is given. */
  async tagObjects(name: string): Promise<TagObjects> {
    const { id, type, body } = await this.read(name);
    if (type !== 'tag') return { commit: fromBytes((await this.read(id, 'commit')).body) };
    return { ...(await this.tagObjects(parseTag(body).object)), tag: fromBytes(body) };
  }

  tree(id: string): Promise<TreeEntry[]> {
    let entries = this.trees.get(id);
    if (!entries) {
      if (this.rememberedEntries > MAX_REMEMBERED_ENTRIES) {
        this.trees.clear();
        this.rememberedEntries = 0;
      }
      entries = this.read(id, 'tree').then(({ body }) => {
        const parsed = parseTree(body, hashOf(id));
        this.rememberedEntries += parsed.length;
        return parsed;
      });
      this.trees.set(id, entries);
      // A missing object may be there later, once a submodule has been fetched again. So only a refusal is remembered.
      entries.catch((error: unknown) => error instanceof Refusal || this.trees.delete(id));
    }
    return entries;
  }

  /** The entries that a tree object has gained and lost against an earlier one. */
  async treeDiff(before: string, after: string) {
    const [old, fresh] = await Promise.all([this.read(before, 'tree'), this.read(after, 'tree')]);
    return diffTrees(old.body, fresh.body, hashOf(after));
  }

  /** The entry at `path` below a tree object. */
  async entry(treeId: string, path: string): Promise<TreeEntry | undefined> {
    let found: TreeEntry | undefined = { name: '.', kind: 'folder', id: treeId };
    for (const name of path === '.' ? [] : path.split('/')) {
      if (found?.kind !== 'folder') return undefined;
      const entries: TreeEntry[] = await this.tree(found.id);
      found = entries.find((entry) => entry.name === name);
    }
    return found;
  }

  /** A blob that is read whole, such as a link's target. `path` is for the refusal. */
  async smallBlob(id: string, path: string, limit: number): Promise<Buffer> {
    const [{ size }] = (await this.need('info', [id])) as [GitObject];
    if (size > limit) {
      throw new Refusal(`${path} is over the limit of ${limit} bytes`, 'make it smaller');
    }
    return (await this.read(id, 'blob')).body;
  }

  /** Sets the size of each file, and for an LFS pointer, what it points to. */
  async measure(files: ContentFile[]): Promise<void> {
    const idsOf = (some: ContentFile[]) => some.map(({ id }) => id);
    for (const batch of batches(files, 10_000)) {
      (await this.need('info', idsOf(batch))).forEach((object, i) => {
        if (object.type !== 'blob') throw wrongType(object, 'blob');
        (batch[i] as ContentFile).size = object.size;
      });
      const maybePointers = batch.filter(({ size }) => mayBePointer(size));
      (await this.need('contents', idsOf(maybePointers))).forEach(({ body }, i) =>
        Object.assign(maybePointers[i] as ContentFile, body && parseLfsPointer(body)),
      );
    }
  }

  close(): void {
    this.running?.close();
    this.running = undefined;
  }
}
