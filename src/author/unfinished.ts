/** Tags say what should be live. This is what the clone knows of those that did not get there. */
import type { Revision } from './history.js';
import type { Author } from './author.js';
import type { Change } from './make-tags.js';
import type { HookAnswer } from './push.js';

const recordOf = ({ state }: Author) =>
  state.record<[tag: string, answer: HookAnswer][]>('unpublished');

/** Notes that tags were pushed but are not known to be published, or with no answer, that they are. */
export function noteUnpublished(author: Author, tags: string[], answer?: HookAnswer): void {
  const noted = new Map(recordOf(author).read());
  for (const tag of tags) {
    if (answer) noted.set(tag, answer);
    else noted.delete(tag);
  }
  recordOf(author).write([...noted]);
}

export class Unfinished {
  private constructor(
    private readonly author: Author,
    private readonly onRemote: Set<string> | undefined,
    private readonly noted: Map<string, HookAnswer>,
  ) {}

  static async read(author: Author): Promise<Unfinished> {
    return new Unfinished(
      author,
      await author.remote?.tagNames(),
      new Map(recordOf(author).read()),
    );
  }

  /** Whether a tag is only in this clone, or was seen not to be published. */
  has(tag: string): boolean {
    return this.noted.has(tag) || this.onRemote?.has(tag) === false;
  }

  /** What it takes to finish deploying a revision that is live by the tags, if anything. */
  changeFor(live: Revision): Change | undefined {
    const { tag, commit } = live.deploy;
    if (!this.has(tag)) return undefined;
    // A hook runs, and gives its verdict, only for a tag that is new to it.
    const byRsync = this.noted.get(tag) === 'none' && this.author.project.host;
    return {
      ...live,
      commit,
      waiting: byRsync || this.onRemote?.has(tag) === false ? tag : undefined,
    };
  }
}
